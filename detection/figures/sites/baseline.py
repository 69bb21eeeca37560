"""Which cloud heights stereo can measure, by the distance between two cameras."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from detection.camera import Camera
from detection.figures.style import COLOURS, axis, figure, layer_colour, plain_text
from detection.sites import Plan, Site, SiteLayer, height_error, resolvable_heights_m

# Both axes are logarithmic, since the parallax is the one over the other.
_DISTANCES_M = (20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
_HEIGHTS_M = (100, 200, 500, 1000, 2000, 5000, 10_000)
_TOP_M = 15_000
_STEPS = 160
_HEIGHT_PX = 300


class Baseline(NamedTuple):
    """Two cameras, the distance between them, and the heights that they can measure."""

    distance_m: float
    cameras: tuple[str, str]
    lowest_m: float
    highest_m: float

    @property
    def is_useful(self) -> bool:
        """Whether it measures any height at which there is cloud."""
        return self.highest_m > max(self.lowest_m, _HEIGHTS_M[0])


def baselines(site: Site, cameras: Mapping[str, Camera]) -> list[Baseline]:
    """Of every pair of a site's cameras, shortest first."""
    plan, found = Plan.of(site, cameras), []
    for pair in combinations(sorted(cameras), 2):
        distance_m = math.dist(*(plan.position_m(cameras[name])[:2] for name in pair))
        found.append(Baseline(distance_m, pair, *resolvable_heights_m(distance_m)))
    return sorted(found)


def baseline_figure(
    site: Site, cameras: Mapping[str, Camera], layers: Sequence[SiteLayer] = ()
) -> go.Figure:
    """Shade the heights that each distance between two cameras can measure to a tenth.

    Each pair of the site's cameras is a bar, and each of `layers` a line at its height. With fewer
    than two cameras, the figure still tells where to put another.
    """
    distances_m = np.geomspace(_DISTANCES_M[0], _DISTANCES_M[-1], _STEPS)
    lowest_m, highest_m = np.array([resolvable_heights_m(one) for one in distances_m]).T.round()
    accent = COLOURS["accent"]
    region = {
        "x": np.r_[distances_m, distances_m[::-1]].round(1),
        "y": np.r_[highest_m, lowest_m[::-1]],
        "name": "Measured to 10 % or better",
        "mode": "none",
        "fill": "toself",
        "fillcolor": accent,
        "opacity": 0.16,
        "hoverinfo": "skip",
    }
    probe = {
        "x": distances_m.round(1),
        "y": np.sqrt(lowest_m * highest_m).round(),
        "customdata": np.column_stack([lowest_m, highest_m]),
        "mode": "lines",
        "line": {"width": 0, "color": accent},
        "showlegend": False,
        "hovertemplate": "%{x:,.2r} m apart: %{customdata[0]:,.2r} to %{customdata[1]:,.2r} m"
        "<extra></extra>",
    }
    pairs = baselines(site, cameras)
    return figure(
        [region, probe, *_bars(pairs), *_layers(layers, pairs)],
        height=_HEIGHT_PX,
        hovermode="x",
        annotations=[
            _remark("Too high:<br>too little parallax", 0.01, 0.99, "left", "top"),
            _remark("Too low:<br>the views differ", 0.99, 0.01, "right", "bottom"),
        ],
        xaxis=_logarithmic("Distance between two cameras", _DISTANCES_M, _DISTANCES_M[-1]),
        yaxis=_logarithmic("Cloud height", _HEIGHTS_M, _TOP_M),
    )


def _bars(pairs: Sequence[Baseline]) -> Iterator[dict[str, Any]]:
    """Cameras that stand closer than the axis starts are left out."""
    for index, pair in enumerate(one for one in pairs if one.distance_m >= _DISTANCES_M[0]):
        yield {
            "x": [pair.distance_m] * 2,
            "y": [pair.lowest_m, pair.highest_m],
            "name": "These cameras",
            "legendgroup": "pairs",
            "showlegend": index == 0,
            "mode": "lines",
            "line": {"color": COLOURS["accent"], "width": 4},
            "text": plain_text(" and ".join(pair.cameras)),
            "hoverinfo": "text",
        }


def _layers(layers: Sequence[SiteLayer], pairs: Sequence[Baseline]) -> Iterator[dict[str, Any]]:
    for number, layer in enumerate(layers, 1):
        if not layer.height_m:
            continue
        errors = filter(None, (height_error(one.distance_m, layer.height_m) for one in pairs))
        best = f", stereo ±{error:.0%}" if (error := min(errors, default=None)) else ""
        yield {
            "x": [_DISTANCES_M[0], _DISTANCES_M[-1]],
            "y": [layer.height_m] * 2,
            "name": f"Layer {number}{best.replace('%', ' %')}",
            "mode": "lines",
            "line": {"color": layer_colour(number), "width": 2, "dash": "dash"},
            "hoverinfo": "skip",
        }


def _remark(text: str, x: float, y: float, xanchor: str, yanchor: str) -> dict[str, Any]:
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper"}
    anchors = {"xanchor": xanchor, "yanchor": yanchor, "align": xanchor}
    return {"text": text, "showarrow": False} | place | anchors


def _logarithmic(title: str, ticks_m: Sequence[int], end_m: int) -> dict[str, Any]:
    texts = [f"{one} m" if one < 1000 else f"{one // 1000} km" for one in ticks_m]
    ends = [math.log10(ticks_m[0]), math.log10(end_m)]
    return axis(
        title, type="log", range=ends, tickvals=ticks_m, ticktext=texts, ticklabelstandoff=5
    )
