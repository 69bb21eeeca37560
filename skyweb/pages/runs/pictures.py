"""A frame's pictures, as JSON values. `pictures.js` draws them, in the units of `units.js`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from detection.common.arrays import Floats
from detection.geometry.view import View
from detection.preprocessing.scene import WHITE
from detection.results import Maps
from skyweb.common.pictures import colour_range, data_url, thinned

# More columns than this add weight to the page and no detail to a picture of its size.
MAX_COLUMNS = 320
# Arrows across the picture: enough to show the field's shape, few enough to see the cloud.
ARROW_COLUMNS = 10
# Round speeds in m/s per km. The key is the first that no layer exceeds, so arrows keep apart.
KEY_SPEEDS = (1, 2, 5, 10, 20, 50)
# The least span of the cleaned image's scale, so that a clear sky's noise doesn't look like cloud.
MIN_WARMTH_K = 5.0


def image(pixels: NDArray[Any]) -> dict[str, Any] | None:
    """The raw image: a small JPEG, or kelvins with the range for their colours.

    None if all pixels are dead.
    """
    if pixels.ndim == 3:
        return {"url": data_url(pixels, MAX_COLUMNS)}
    shown = thinned(pixels, MAX_COLUMNS)
    span = colour_range(shown)
    return {"values": _listed(shown, 1), "range": np.round(span, 1).tolist()} if span else None


def layers(maps: Maps, view: View) -> dict[str, Any]:
    """The maps and their marks. Positions are in working pixels from the top left corner."""
    velocity = np.full((*maps.mask.shape, 2), np.nan)
    for number, field in enumerate(maps.velocity_px_s, start=1):
        velocity[maps.mask == number] = field[maps.mask == number]
    east, north = np.moveaxis(view.pixels_to_plane(view.lens.grid + velocity) - view.plane, -1, 0)
    speed = 1000 * np.hypot(east, north)
    bearing = np.degrees(np.arctan2(-east, -north)).round() % 360
    return {
        "mask": maps.mask.tolist(),
        "cleaned": _cleaned(maps.cleaned, view.camera.band),
        "probability": {"values": _listed(100 * maps.cloud_probability, 0), "range": [0, 100]},
        "height": _listed(maps.height_m, 0),
        "speed": _listed(speed, 1),
        "direction": _listed(np.where(view.is_oriented & (speed > 0), bearing, np.nan), 0),
        "north_deg": _north_deg(view),
        "sun": None if view.sun_pixel is None else (view.sun_pixel + 0.5).round(1).tolist(),
        **_arrows(maps, velocity, speed),
    }


def _cleaned(cleaned: Floats, band: str) -> dict[str, Any]:
    """`quantity` is its name in `units.js`."""
    if band == "visible":
        percent = np.clip(100 * cleaned / WHITE, 0, 100)
        return {"quantity": "opacity", "values": _listed(percent, 0), "range": [0, 100]}
    _, warmest = colour_range(cleaned) or (0, 0)
    span = [0, round(max(warmest, MIN_WARMTH_K), 1)]
    return {"quantity": "warmth", "values": _listed(cleaned, 1), "range": span}


def _arrows(maps: Maps, velocity: Floats, speed: Floats) -> dict[str, Any]:
    """For each layer, (x, y, dx, dy) of arrows centred on (x, y).

    An arrow points where its cloud goes in the picture. Its length is the speed per km, not the
    speed in pixels, so that one key holds all over a picture that has perspective.
    """
    spacing = max(maps.mask.shape[1] // ARROW_COLUMNS, 1)
    on_grid = np.zeros(maps.mask.shape, bool)
    on_grid[spacing // 2 :: spacing, spacing // 2 :: spacing] = True
    on_grid &= (speed > 0) & velocity.any(axis=-1)
    drawn = [on_grid & (maps.mask == index + 1) for index in range(len(maps.velocity_px_s))]
    medians = [np.median(speed[where]) for where in drawn if where.any()]
    if not medians:
        return {"arrows": [[] for _ in drawn], "key": None}
    key = next((one for one in KEY_SPEEDS if one >= max(medians)), KEY_SPEEDS[-1])
    arrows = []
    for where in drawn:
        scale = spacing * speed[where] / key / np.hypot(*velocity[where].T)
        points = np.argwhere(where)[:, ::-1] + 0.5
        arrows.append(np.hstack([points, velocity[where] * scale[:, None]]).round(2).tolist())
    return {"arrows": arrows, "key": {"speed": key, "length_px": spacing}}


def _north_deg(view: View) -> float | None:
    """Which way northward motion goes on the optical axis, clockwise from the picture's top."""
    if not view.is_oriented:
        return None
    centre = view.lens.centre
    right, down = view.plane_to_pixels(view.pixels_to_plane(centre) + np.array([0, 1e-3])) - centre
    return round(float(np.degrees(np.arctan2(right, -down))), 1) % 360 if right or down else None


def _listed(values: Floats, digits: int) -> Any:
    rounded = values.astype(float).round(digits).astype(object)
    return np.where(np.isfinite(values), rounded, np.array(None)).tolist()
