"""How high each pixel of a thermal frame looks, and how warm the air is along the ground."""

import math
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats, Single
from detection.elementary import log
from detection.filters import quantile_where
from detection.geometry.view import View
from detection.kernels import ZERO, formula, pixelwise
from detection.physics.air import Air
from detection.preprocessing.selection import clipped

# The sines of elevations.
_LOWEST_UP = math.sin(math.radians(3))  # lower down, a small tilt of the camera outweighs a cloud
_LOW_UP = math.sin(math.radians(8))  # lower down, cloud is too foreshortened to follow
_SKYLINE_UP = 0.15  # lower down, there may be ground
_LEVEL_UP = math.sin(math.radians(2))  # this near the horizon, the air is opaque
_MIN_LEVEL_PIXELS = 20
_MIN_CONTRAST_K = 8.0  # cloud hardly shows against a clear sky this near the ground's
_LOW_ERROR_K = 2.0  # what half a degree of tilt does to the lowest clear sky, per log air mass


class Horizon(NamedTuple):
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
    def of(cls, image_k: Floats, allowed: Bools, view: View, air: Air) -> "Horizon":
        """The horizon of a frame, whose mask leaves `allowed` open."""
        log_airmass, below, low, level_k = _heights(image_k, view.up, allowed)
        temperature_k = air.temperature_k if air.measured else None
        if not math.isnan(level_k):
            temperature_k = level_k
        return cls(view.up, log_airmass, below, low, view.lens.focal_px.item(0), temperature_k)

    @property
    def haze_k(self) -> float:
        """Where the clear sky is warmer than this, the air is too opaque for cloud to show."""
        return math.inf if self.temperature_k is None else self.temperature_k - _MIN_CONTRAST_K


@pixelwise
def above_skyline(allowed: Bools, up: Floats) -> Bools:
    """The allowed pixels that look too high to show any ground."""
    above = np.empty_like(allowed)
    for i in range(up.size):
        above.flat[i] = allowed.flat[i] & (up.flat[i] >= np.float32(_SKYLINE_UP))
    return above


@formula
def low_margin_k(log_airmass: Single) -> Single:
    """How much too cold the clear sky may be put where it is low."""
    beyond = log_airmass + np.float32(math.log(_LOW_UP))
    return np.float32(_LOW_ERROR_K) * max(beyond, ZERO)


@pixelwise
def _heights(image_k: Floats, up: Floats, allowed: Bools) -> tuple[Floats, Bools, Bools, float]:
    """`log_airmass`, `below` and `low`, and the horizon's temperature: NaN if it hardly shows."""
    log_airmass, count = np.empty_like(up), 0
    below, low, level = np.empty_like(allowed), np.empty_like(allowed), np.empty_like(allowed)
    for i in range(up.size):
        log_airmass.flat[i] = -log(clipped(up.flat[i], _LOWEST_UP, 1.0))
    for i in range(up.size):
        sine = up.flat[i]
        below.flat[i], low.flat[i] = sine <= np.float32(_LOWEST_UP), sine <= np.float32(_LOW_UP)
        is_level = allowed.flat[i] & (abs(sine) < np.float32(_LEVEL_UP))
        level.flat[i], count = is_level, count + int(is_level)
    level_k = quantile_where(image_k, level, 0.5) if count >= _MIN_LEVEL_PIXELS else math.nan
    return log_airmass, below, low, level_k
