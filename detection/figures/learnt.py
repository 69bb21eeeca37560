"""A camera's learnt clear sky, with its fixtures."""

from base64 import b64encode
from typing import Any

import cv2
import numpy as np
import plotly.graph_objects as go

from detection.common.arrays import Bools, Bytes, Floats
from detection.figures.style import axis, figure

# Neither is a colour of the sky or of the temperature scale. They are the same in a dark theme.
_FIXTURE_RGB = (47, 211, 107)
_UNKNOWN_RGB = (91, 100, 112)
_MIN_SPAN_K = 5.0  # of the colour scale, so that an even sky's noise doesn't look like a pattern
_OUTLYING_PERCENT = 0.5  # of the pixels at either end don't set the scale: they may be faulty
_HOVER_POINTS = 40  # along the longer side: a browser draws each one
_ENLARGEMENT = 4  # a browser would blur the pixels as it enlarges them
_HEIGHT_PX = 400


def learnt_figure(clear_sky: Floats, fixtures: Bools) -> go.Figure:
    """Draw a camera's clear sky as its frames show it, with the fixtures marked.

    Parameters
    ----------
    clear_sky
        Kelvin of shape (rows, columns), or red, green and blue of 0 to 255 on a further axis.
        NaN where it is unknown.
    fixtures
        The pixels in which something fixed hides the sky, of shape (rows, columns).
    """
    rows, columns = fixtures.shape
    unknown = np.isnan(clear_sky).reshape(rows, columns, -1).any(axis=-1)
    traces = [_key("Fixture", _FIXTURE_RGB), _key("Unknown, or not sky", _UNKNOWN_RGB)]
    if clear_sky.ndim == 3:
        rgb = np.nan_to_num(clear_sky).astype(np.uint8)
    elif unknown.all():
        rgb = np.zeros((rows, columns, 3), np.uint8)
    else:
        scale_k = _scale_k(clear_sky[~unknown])
        levels = np.interp(np.nan_to_num(clear_sky), scale_k, (0, 255)).astype(np.uint8)
        rgb = np.asarray(cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO), np.uint8)[..., ::-1]
        traces.append(_temperatures(clear_sky, scale_k))
    rgb[unknown], rgb[fixtures] = _UNKNOWN_RGB, _FIXTURE_RGB

    hidden = axis(visible=False, constrain="domain")
    return figure(
        traces,
        images=[_picture(rgb)],
        height=_HEIGHT_PX,
        margin={"l": 0, "r": 0, "t": 30, "b": 8},
        xaxis=hidden | {"range": [0, columns], "constraintoward": "left"},
        yaxis=hidden | {"range": [rows, 0], "scaleanchor": "x"},
    ).update_layout(legend={"itemclick": False, "itemdoubleclick": False})


def _scale_k(known_k: Floats) -> tuple[float, float]:
    low_k, high_k = np.percentile(known_k, (_OUTLYING_PERCENT, 100 - _OUTLYING_PERCENT)).tolist()
    return low_k, max(high_k, low_k + _MIN_SPAN_K)


def _picture(rgb: Bytes) -> dict[str, Any]:
    """An image of the layout, since the pages' bundle of Plotly has no trace for one."""
    rows, columns, _ = rgb.shape
    enlarged = rgb.repeat(_ENLARGEMENT, axis=0).repeat(_ENLARGEMENT, axis=1)
    png = cv2.imencode(".png", enlarged[..., ::-1])[1]
    source = f"data:image/png;base64,{b64encode(png.tobytes()).decode()}"
    place = {"xref": "x", "yref": "y", "x": 0, "y": 0, "sizex": columns, "sizey": rows}
    return place | {"source": source, "sizing": "stretch", "layer": "below"}


def _key(name: str, rgb: tuple[int, int, int]) -> dict[str, Any]:
    """An entry in the legend, with nothing in the plot."""
    marker = {"symbol": "square", "size": 12, "color": f"rgb{rgb}"}
    return {"x": [None], "y": [None], "mode": "markers", "marker": marker, "name": name}


def _temperatures(clear_sky_k: Floats, scale_k: tuple[float, float]) -> dict[str, Any]:
    """Invisible points that give the colour bar, and the temperature under the pointer."""
    stride = -(-max(clear_sky_k.shape) // _HOVER_POINTS)
    rows, columns = stride * np.argwhere(np.isfinite(clear_sky_k[::stride, ::stride])).T
    marker = {
        "color": clear_sky_k[rows, columns].round(1),
        "colorscale": "Inferno",
        "cmin": scale_k[0],
        "cmax": scale_k[1],
        "opacity": 0,
        "colorbar": {"title": {"text": "K"}, "thickness": 12, "outlinewidth": 0},
    }
    return {
        "x": columns + 0.5,
        "y": rows + 0.5,
        "mode": "markers",
        "marker": marker,
        "showlegend": False,
        "hovertemplate": "%{marker.color:.1f} K<extra></extra>",
    }
