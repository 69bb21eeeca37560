"""The coldest that a camera can read. Many stop at −40 °C, and a dry clear sky is colder."""

from dataclasses import dataclass

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.kernels import pixelwise
from detection.preprocessing.morphology import dilated
from detection.preprocessing.selection import as_key, from_key, picked

_WARMEST_K = 255.0  # no sky camera stops sooner, and an even deck must not pass for a limit
_ROUNDING_K = 1e-3
# Pixels pile up at a limit, while toward a true least value they thin out.
_MIN_PILE, _PILE_SHARE, _NEXT_K = 8, 0.5, 1.05
# Compression smears that pile, but leaves it level where any sky would warm toward the horizon.
_LEVEL_K, _LEVEL_LOG_AIRMASS = 0.4, 0.25
# A narrow gap takes in this share of the warmth of the cloud around it.
_BLUR_SHARE, _AROUND_PX, _MAX_BLUR_K = 0.25, 9, 3.0


@dataclass
class ColdLimit:
    """`limit_k` is None until the frames show one."""

    limit_k: float | None = None

    def find(self, image_k: Floats, log_airmass: Floats) -> Bools | None:
        """Take in a frame, and return its pixels that are colder than they read, if it has any."""
        least_k, pile, next_up, level_span = _coldest(image_k, log_airmass)
        if least_k < _WARMEST_K:
            if pile >= _MIN_PILE and pile > _PILE_SHARE * next_up:
                self.limit_k = least_k
                return image_k < least_k + _ROUNDING_K
            if level_span > _LEVEL_LOG_AIRMASS:
                level = image_k < least_k + _LEVEL_K
                if _is_level(picked(log_airmass, level, 1)):
                    self.limit_k = least_k
                    return level
        if self.limit_k is not None and least_k < self.limit_k - _LEVEL_K:
            self.limit_k = None
        return None

    def sharpened(self, excess_k: Floats, clear_k: Floats) -> Floats:
        """The warmth over the clear sky, less what the cloud around may blur into such a gap."""
        if self.limit_k is None:
            return excess_k
        around_k = dilated(excess_k, _AROUND_PX)
        blur_k = np.minimum(_BLUR_SHARE * around_k, self.limit_k + _MAX_BLUR_K - clear_k)
        return excess_k - np.maximum(np.minimum(excess_k, blur_k), 0)


@pixelwise
def _coldest(image_k: Floats, log_airmass: Floats) -> tuple[float, int, int, float]:
    """The least, how many pixels are at it and next up, and the level ones' range of air mass."""
    least = lowest = none = as_key(np.float32(np.inf))
    for i in range(image_k.size):
        least = min(least, as_key(image_k.flat[i]))
    least_k, pile, near, highest = from_key(least), 0, 0, np.int32(0)
    for i in range(image_k.size):
        value_k, key = image_k.flat[i], as_key(log_airmass.flat[i])
        pile += int(value_k < np.float32(least_k + _ROUNDING_K))
        near += int(value_k < np.float32(least_k + _NEXT_K))
        is_level = value_k < np.float32(least_k + _LEVEL_K)
        lowest = min(lowest, key if is_level else none)
        highest = max(highest, key if is_level else np.int32(0))
    return least_k, pile, near - pile, from_key(highest) - from_key(lowest)


def _is_level(log_airmass: Floats) -> bool:
    if (count := log_airmass.size) < _MIN_PILE:
        return False
    ranks = (0.1 * (count - 1), 0.9 * (count - 1))
    low, high = np.interp(ranks, np.arange(count), np.sort(log_airmass))
    return bool(high - low > _LEVEL_LOG_AIRMASS)
