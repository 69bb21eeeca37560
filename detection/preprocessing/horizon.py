"""How high each pixel of a thermal frame looks, and how warm the air is along the ground."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.air import Air
from detection.arrays import Bools, Floats
from detection.filters import quantile
from detection.view import View

# The sines of elevations.
_LOWEST_UP = math.sin(math.radians(3))  # lower down, a small tilt of the camera outweighs a cloud
_LOW_UP = math.sin(math.radians(8))  # lower down, cloud is too foreshortened to follow
_LEVEL_UP = math.sin(math.radians(2))  # this near the horizon, the air is opaque
_MIN_LEVEL_PIXELS = 20
_MIN_CONTRAST_K = 8.0  # cloud hardly shows against a clear sky this near the ground's
_LOW_ERROR_K = 2.0  # what half a degree of tilt does to the lowest clear sky, per log air mass


@dataclass(frozen=True, eq=False)
class Horizon:
    """One frame's place above the horizon.

    Attributes
    ----------
    up
        The sine of each pixel's elevation.
    below, low
        The pixels that are too low to be judged, and too low to show motion.
    temperature_k
        The air by the ground: as the camera reads the horizon, or else as measured, if at all.
    """

    up: Floats
    log_airmass: Floats
    below: Bools
    low: Bools
    focal_px: float
    temperature_k: float | None

    @classmethod
    def of(cls, image_k: Floats, allowed: Bools, view: View, air: Air) -> Self:
        """The horizon of a frame, whose mask leaves `allowed` open."""
        up = view.up
        level = allowed & (np.abs(up) < _LEVEL_UP)
        temperature_k = air.temperature_k if air.measured else None
        if np.count_nonzero(level) >= _MIN_LEVEL_PIXELS:
            temperature_k = quantile(image_k[level], 0.5)
        log_airmass = -np.log(np.clip(up, _LOWEST_UP, 1))
        focal_px = float(view.lens.focal_px[0])
        return cls(up, log_airmass, up <= _LOWEST_UP, up <= _LOW_UP, focal_px, temperature_k)

    @property
    def margin_k(self) -> Floats:
        """How much too cold the clear sky may be put where it is low."""
        return _LOW_ERROR_K * np.maximum(self.log_airmass + math.log(_LOW_UP), 0)

    def hazy(self, clear_k: Floats) -> Bools:
        """The pixels in which the air is too opaque for cloud to show."""
        ground_k = math.inf if self.temperature_k is None else self.temperature_k
        return clear_k > ground_k - _MIN_CONTRAST_K
