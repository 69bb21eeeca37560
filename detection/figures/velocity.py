"""The velocity map: each layer's motion as arrows over the cloud."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np
import plotly.graph_objects as go

from detection.common.arrays import Floats
from detection.figures.motion import Motion
from detection.figures.style import COLOURS, axis, figure, layer_colour

# The grey levels of clear sky and of the thickest cloud: dark, so that every arrow stands out.
_GREYS = (16, 90)
# The least span of those greys, in kelvin, so that a clear sky's noise doesn't look like cloud.
_MIN_SPAN_K = 5.0
# The brightest pixels may be the Sun's glow, which must not set the scale.
_BRIGHTEST_PERCENTILE = 98
# Of the marks on the picture. It is not the card's white, which a dark theme replaces.
_MARK_COLOUR = "#f4f6f9"
_HEIGHT_PX = 620


def velocity_figure(motions: Sequence[Motion]) -> go.Figure:
    """Draw each layer's motion over the cloud, with a slider if there are several frames.

    Parameters
    ----------
    motions
        Frames of one camera in time order. The figure opens on the last that has the most layers
        with arrows.
    """
    hidden = axis(visible=False)
    if not motions:
        note = {"text": "No frame has a picture of its motion.", "showarrow": False}
        return figure([], xaxis=hidden, yaxis=hidden, annotations=[note], height=120)
    layer_count = max(len(motion.arrows) for motion in motions)
    traces = [_traces(motion, layer_count) for motion in motions]
    moving = [sum(len(arrows) > 0 for arrows in motion.arrows) for motion in motions]
    first_shown = max(range(len(motions)), key=lambda index: (moving[index], index))

    rows, columns = motions[first_shown].cleaned.shape
    drawn = figure(
        traces[first_shown],
        height=_HEIGHT_PX,
        margin={"l": 8, "r": 8, "t": 30, "b": 8},
        xaxis=hidden | {"range": [0, columns], "constrain": "domain"},
        yaxis=hidden | {"range": [1.08 * rows, 0], "scaleanchor": "x", "constrain": "domain"},
        legend={"orientation": "h", "x": 0.5, "xanchor": "center", "y": 1, "yanchor": "bottom"},
        sliders=[_slider(motions, first_shown)],
    )
    drawn.frames = [go.Frame(data=own, name=str(index)) for index, own in enumerate(traces)]
    return drawn


def _slider(motions: Sequence[Motion], active: int) -> dict[str, Any]:
    at_once = {"mode": "immediate", "frame": {"duration": 0}, "transition": {"duration": 0}}
    steps = [
        {
            "label": f"{motion.time:%Y-%m-%d %H:%M:%S}",
            "method": "animate",
            "args": [[str(index)], at_once],
        }
        for index, motion in enumerate(motions)
    ]
    inset = {"x": 0.08, "len": 0.84}  # leaves room for the labels at its ends
    return inset | {"active": active, "steps": steps, "currentvalue": {"suffix": " UTC"}}


def _traces(motion: Motion, layer_count: int) -> list[dict[str, Any]]:
    """Plotly matches the traces of frames by position, so every frame has the same ones."""
    padded = [*motion.arrows, *[np.empty((0, 4))] * (layer_count - len(motion.arrows))]
    return [
        _picture(motion.cleaned),
        *(_layer(motion, number, arrows) for number, arrows in enumerate(padded, 1)),
        _key(motion),
        _north(motion),
        _sun(motion),
    ]


def _picture(cleaned: Floats) -> dict[str, Any]:
    cleaned = np.nan_to_num(cleaned)
    brightest = max(float(np.percentile(cleaned, _BRIGHTEST_PERCENTILE)), _MIN_SPAN_K)
    png = cv2.imencode(".png", np.interp(cleaned, (0, brightest), _GREYS).astype(np.uint8))[1]
    source = f"data:image/png;base64,{b64encode(png.tobytes()).decode()}"
    return {"type": "image", "source": source, "x0": 0.5, "y0": 0.5, "hoverinfo": "skip"}


def _arrows(arrows: Floats, colour: str) -> dict[str, Any]:
    """A trace of (x, y, dx, dy) arrows. Each is three points: its tail, its tip and a break."""
    centres, extents = arrows[:, :2], arrows[:, 2:]
    points = np.stack([centres - extents / 2, centres + extents / 2, np.nan * centres], axis=1)
    x, y = points.reshape(-1, 2).round(2).T
    head = {"symbol": "arrow", "angleref": "previous", "size": [0, 10, 0] * len(arrows)}
    return {
        "x": x,
        "y": y,
        "mode": "lines+markers",
        "line": {"color": colour, "width": 2},
        "marker": head | {"color": colour, "opacity": 1, "line": {"width": 0}},
    }


def _layer(motion: Motion, number: int, arrows: Floats) -> dict[str, Any]:
    pixels = tuple(arrows[:, 1::-1].astype(int).T)
    winds = [
        f"{speed:.1f} m/s per km{f' from {round(bearing) % 360}°' if np.isfinite(bearing) else ''}"
        for speed, bearing in zip(
            motion.speed_per_km[pixels], motion.direction_from_deg[pixels], strict=True
        )
    ]
    return _arrows(arrows, layer_colour(number)) | {
        "name": f"Layer {number}",
        "showlegend": True,
        "hovertext": [wind for wind in winds for _ in range(3)],
        "hoverinfo": "text+name",
    }


def _key(motion: Motion) -> dict[str, Any]:
    """An arrow under the picture, with the speed for which it stands."""
    length_px, speed = motion.key_length_px, motion.key_speed_per_km
    arrow = [length_px / 2, 1.04 * len(motion.cleaned), length_px, 0]
    text = f" {speed} m/s per km of height" if speed else " No motion is known in this frame."
    key = _arrows(np.array([arrow]), COLOURS["muted"]) | _label(["", text, ""], "middle right")
    return key if speed else key | {"mode": "text"}


def _north(motion: Motion) -> dict[str, Any]:
    arrows = np.empty((0, 4))
    if motion.north_deg is not None:
        columns, angle = motion.cleaned.shape[1], np.radians(motion.north_deg)
        arrows = columns * np.array([[0.88, 0.12, 0.06 * np.sin(angle), -0.06 * np.cos(angle)]])
    beyond_tip = "top center" if np.cos(np.radians(motion.north_deg or 0)) > 0 else "bottom center"
    return _arrows(arrows, _MARK_COLOUR) | _label(["", "N", ""], beyond_tip, _MARK_COLOUR)


def _sun(motion: Motion) -> dict[str, Any]:
    x, y = np.full(2, np.nan) if motion.sun_px is None else motion.sun_px
    ring = {"symbol": "circle-open", "size": 22, "color": _MARK_COLOUR}
    return {"x": [x], "y": [y], "marker": ring} | _label(["Sun"], "bottom center", _MARK_COLOUR)


def _label(texts: list[str], position: str, colour: str = COLOURS["muted"]) -> dict[str, Any]:
    return {
        "mode": "lines+markers+text",
        "text": texts,
        "textposition": position,
        "textfont": {"color": colour},
        "showlegend": False,
        "hoverinfo": "skip",
    }
