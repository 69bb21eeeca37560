"""How high above the horizon each pixel looks, and how warm the air is along the ground."""

import math
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import quantile
from detection.geometry.view import View
from detection.physics.air import Air

# Sines of elevations.
_LOWEST_UP = math.sin(math.radians(3))  # lower down, a small tilt of the camera outweighs a cloud
_LOW_UP = math.sin(math.radians(8))  # lower down, cloud is too foreshortened to follow
_SKYLINE_UP = 0.15  # lower down, there may be ground
_OPAQUE_UP = math.sin(math.radians(2))  # this near the horizon, the air is opaque

_MIN_HORIZON_PIXELS = 20  # fewer may be a single roof or tree
_TILT_ERROR_K = 2.0  # what half a degree of tilt does to the lowest clear sky, per log air mass


class SkyGeometry(NamedTuple):
    """Where a frame's pixels look. The arrays have shape (rows, columns).

    Attributes
    ----------
    up
        The sine of the elevation.
    log_airmass
        The logarithm of the air mass, 1 / `up`. It stays constant below 3° of elevation.
    too_low, low
        The pixels that are too low to be judged, and those that are too low to show motion.
    focal_px
        The lens's focal length.
    """

    up: Floats
    log_airmass: Floats
    too_low: Bools
    low: Bools
    focal_px: float

    @classmethod
    def from_view(cls, view: View) -> "SkyGeometry":
        """The geometry of the frame that is taken in `view`."""
        up = view.up
        return cls(
            up=up,
            log_airmass=-np.log(up.clip(_LOWEST_UP, 1.0)),
            too_low=up <= _LOWEST_UP,
            low=up <= _LOW_UP,
            focal_px=view.lens.focal_px.item(0),
        )

    def tilt_margin_k(self) -> Floats:
        """How much too cold a slight tilt of the camera may make the low pixels' clear sky."""
        return _TILT_ERROR_K * np.maximum(self.log_airmass + math.log(_LOW_UP), 0)


def ground_temperature_k(image_k: Floats, allowed: Bools, up: Floats, air: Air) -> float | None:
    """The temperature of the air by the ground, preferably on the camera's own scale.

    That is the median of the `allowed` pixels on the horizon, where the air is opaque. If the
    horizon is out of view it is the weather reading, and None if there is none.
    """
    horizon = allowed & (np.abs(up) < _OPAQUE_UP)
    if np.count_nonzero(horizon) >= _MIN_HORIZON_PIXELS:
        return quantile(image_k[horizon], 0.5)
    return air.temperature_k if air.measured else None


def above_skyline(allowed: Bools, up: Floats) -> Bools:
    """The pixels that look too high to show any ground: over 8.6° of elevation.

    Parameters
    ----------
    allowed
        The pixels to choose from, of shape (rows, columns).
    up
        The sine of each pixel's elevation, of the same shape.
    """
    return allowed & (up >= _SKYLINE_UP)
