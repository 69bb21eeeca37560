"""What is drawn over a frame: the Sun, and for each layer the way that its cloud comes to it."""

from typing import Any

import numpy as np

from detection.common.arrays import Floats
from detection.faults import Code
from detection.figures.style import layer_colour
from detection.geometry.view import View, wind_vector
from detection.results import FrameResult, Layer

WIDTH = 400  # of the picture, in the marks' own units
_TRAVEL_S = 120.0  # an arrow is as long as its cloud goes in this time
_GAP, _SHORTEST, _LONGEST = 0.07, 0.2, 0.45  # of the shorter side, from where it points
_MARGIN = 0.2
_STEPS_S = np.geomspace(1, 3000, 120)


def marks(result: FrameResult, view: View) -> dict[str, Any]:
    """In the units of `now/marked.svg`. Arrows end at the Sun, unless it is at the edge."""
    size = np.array(view.lens.shape[::-1])
    scale, sun = WIDTH / size[0], view.sun_pixel
    is_in_doubt = any(
        one.code is Code.CLOCK_OR_SITE and one.last_time == result.time for one in result.warnings
    )
    if (
        is_in_doubt
        or sun is None
        or not np.all((sun >= 0) & (sun < size))
        or (view.sun is not None and view.sun[2] < 0)
    ):
        sun = None
    inside = sun is not None and np.all(np.abs(sun / size - 0.5) < 0.5 - _MARGIN)
    target = sun if inside and sun is not None else (size - 1) / 2
    arrows = [
        {
            "number": number,
            "colour": layer_colour(number),
            "points": (scale * (path + 0.5)).round(1).tolist(),
        }
        for number, layer in enumerate(result.layers, 1)
        if len(path := _upwind(layer, view, target)) > 1
    ]
    return {
        "width": WIDTH,
        "height": round(scale * size[1]),
        "sun": None if sun is None else (scale * (sun + 0.5)).round(1).tolist(),
        "arrows": arrows,
    }


def _upwind(layer: Layer, view: View, target: Floats) -> Floats:
    """The pixels that cloud passes on its way to `target`, farthest first."""
    if layer.direction_from_deg is None or not layer.speed_per_km:
        return np.zeros((0, 2))
    wind = wind_vector(layer.direction_from_deg, layer.speed_per_km)
    path = view.plane_to_pixels(view.pixels_to_plane(target) - _STEPS_S[:, None] * wind)
    away = np.hypot(*(path - target).T) / min(view.lens.shape)
    in_view = np.all((path > 0) & (path < np.array(view.lens.shape[::-1]) - 1), axis=1)
    is_drawn = (away > _GAP) & (away < _LONGEST) & ((_STEPS_S <= _TRAVEL_S) | (away < _SHORTEST))
    return np.compress(is_drawn & in_view, path, axis=0)[::-1]
