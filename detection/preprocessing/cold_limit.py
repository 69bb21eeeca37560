"""The coldest that a camera can read. Many stop at −40 °C, and a dry clear sky is colder."""

from dataclasses import dataclass

import cv2
import numpy as np

from detection.arrays import Bools, Floats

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

    def find(self, image_k: Floats, log_airmass: Floats) -> Bools:
        """Take in a frame, and return its pixels that are colder than they read."""
        least_k = float(image_k.min())
        if least_k < _WARMEST_K:
            coldest, level = image_k < least_k + _ROUNDING_K, image_k < least_k + _LEVEL_K
            pile = np.count_nonzero(coldest)
            next_up = np.count_nonzero(image_k < least_k + _NEXT_K) - pile
            is_piled = pile >= _MIN_PILE and pile > _PILE_SHARE * next_up
            if is_piled or _is_level(log_airmass[level]):
                self.limit_k = least_k
                return coldest if is_piled else level
        if self.limit_k is not None and least_k < self.limit_k - _LEVEL_K:
            self.limit_k = None
        return np.zeros(image_k.shape, bool)

    def as_read(self, clear_k: Floats) -> Floats:
        """The clear sky as the camera reads it."""
        return clear_k if self.limit_k is None else np.maximum(clear_k, self.limit_k)

    def sharpened(self, excess_k: Floats, clear_k: Floats) -> Floats:
        """The warmth over the clear sky, less what the cloud around may blur into such a gap."""
        if self.limit_k is None:
            return excess_k
        around_k = cv2.dilate(excess_k, np.ones((_AROUND_PX, _AROUND_PX)))
        blur_k = np.minimum(_BLUR_SHARE * around_k, self.limit_k + _MAX_BLUR_K - clear_k)
        return excess_k - np.maximum(np.minimum(excess_k, blur_k), 0)


def _is_level(log_airmass: Floats) -> bool:
    if log_airmass.size < _MIN_PILE or log_airmass.max() - log_airmass.min() <= _LEVEL_LOG_AIRMASS:
        return False
    low, high = np.quantile(log_airmass, (0.1, 0.9))
    return bool(high - low > _LEVEL_LOG_AIRMASS)
