"""A frame's pictures, as JSON values. `pictures.js` draws them, in the units of `units.js`."""

from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.figures.motion import Motion
from detection.preprocessing.scene import WHITE
from detection.results import Maps
from skyweb.common.pictures import colour_range, data_url, thinned

# More columns than this add weight to the page and no detail to a picture of its size.
MAX_COLUMNS = 320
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


def layers(maps: Maps, camera: Camera, time: datetime) -> dict[str, Any]:
    """The maps and their marks. Positions are in working pixels from the top left corner."""
    motion = Motion.from_maps(maps, camera, time)
    key = {"speed": motion.key_speed_per_km, "length_px": motion.key_length_px}
    return {
        "mask": maps.mask.tolist(),
        "cleaned": _cleaned(maps.cleaned, camera.band),
        "probability": {"values": _listed(100 * maps.cloud_probability, 0), "range": [0, 100]},
        "height": _listed(maps.height_m, 0),
        "speed": _listed(motion.speed_per_km, 1),
        "direction": _listed(motion.direction_from_deg.round() % 360, 0),
        "north_deg": motion.north_deg,
        "sun": None if motion.sun_px is None else _listed(motion.sun_px, 1),
        "arrows": [_listed(arrows, 2) for arrows in motion.arrows],
        "key": key if motion.key_speed_per_km else None,
    }


def _cleaned(cleaned: Floats, band: str) -> dict[str, Any]:
    """`quantity` is its name in `units.js`."""
    if band == "visible":
        percent = np.clip(100 * cleaned / WHITE, 0, 100)
        return {"quantity": "opacity", "values": _listed(percent, 0), "range": [0, 100]}
    _, warmest = colour_range(cleaned) or (0, 0)
    span = [0, round(max(warmest, MIN_WARMTH_K), 1)]
    return {"quantity": "warmth", "values": _listed(cleaned, 1), "range": span}


def _listed(values: Floats, digits: int) -> Any:
    rounded = values.astype(float).round(digits).astype(object)
    return np.where(np.isfinite(values), rounded, np.array(None)).tolist()
