"""The coldest that a camera can read. Many clip at −40 °C, and a dry clear sky is colder."""

from dataclasses import dataclass

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats

_USUAL_MAX_LIMIT_K = 255.0  # an even deck may pass for a warmer limit, so that needs more proof:
_MIN_NOISELESS_SHARE = 0.02  # this share of the pixels read exactly alike
_FINE_STEP_K = 0.1  # though the camera tells apart values as near as this
_ROUNDING_K = 1e-3  # clipped pixels read alike but for this
# Pixels pile up at a limit, while toward a true least value they thin out.
_MIN_CLIPPED_PIXELS = 8  # fewer read alike by chance
_NEXT_BIN_K = 1.05  # reaches the next value, even of a camera that reads whole kelvins
_MIN_PILE_RATIO = 0.5  # of the pixels at the least value to those in the next bin
# Compression smears the pile, but leaves it level where any sky would warm toward the horizon.
_SMEAR_K = 0.4  # how far it smears
_LEVEL_LOG_AIRMASS = 0.25  # a clear sky warms by kelvins over this range
# The optics blur the warmth of cloud into a narrow gap.
_BLUR_SHARE = 0.25  # of the warmest cloud nearby
_BLUR_PX = 9  # the width of what is nearby
_MAX_BLUR_K = 3.0  # over the limit. A warmer pixel is cloud itself


@dataclass
class ColdLimit:
    """The temperature at which a camera clips. `limit_k` is None until its frames show one."""

    limit_k: float | None = None

    def find_clipped(self, image_k: Floats, log_airmass: Floats) -> Bools:
        """Update `limit_k` from a frame, and return the pixels that are colder than they read."""
        least_k = float(image_k.min())
        piled = image_k < least_k + _ROUNDING_K
        if least_k < _USUAL_MAX_LIMIT_K or _is_noiseless(image_k, piled):
            pile, smeared = np.count_nonzero(piled), image_k < least_k + _SMEAR_K
            next_bin = np.count_nonzero(image_k < least_k + _NEXT_BIN_K) - pile
            is_piled = pile >= _MIN_CLIPPED_PIXELS and pile > _MIN_PILE_RATIO * next_bin
            if is_piled or _spans_elevations(log_airmass[smeared]):
                self.limit_k = least_k
                return piled if is_piled else smeared
        if self.limit_k is not None and least_k < self.limit_k - _SMEAR_K:
            self.limit_k = None
        return np.zeros(image_k.shape, bool)

    def clip(self, temperature_k: Floats) -> Floats:
        """Temperatures as the camera would read them."""
        return temperature_k if self.limit_k is None else np.maximum(temperature_k, self.limit_k)

    def deblur_gaps(self, excess_k: Floats, clear_k: Floats) -> Floats:
        """The excess over the clear sky, less what nearby cloud may blur into a clipped gap."""
        if self.limit_k is None:
            return excess_k
        nearby_k = cv2.dilate(excess_k, np.ones((_BLUR_PX, _BLUR_PX), np.uint8))
        blur_k = np.minimum(_BLUR_SHARE * nearby_k, self.limit_k + _MAX_BLUR_K - clear_k)
        return excess_k - np.maximum(np.minimum(excess_k, blur_k), 0)


def _is_noiseless(image_k: Floats, piled: Bools) -> bool:
    """Whether many pixels read the least value, and neither noise nor rounding explains that."""
    if not _MIN_NOISELESS_SHARE < np.count_nonzero(piled) / piled.size < 1:
        return False
    return bool(image_k[~piled].min() - image_k.min() < _FINE_STEP_K)


def _spans_elevations(log_airmass: Floats) -> bool:
    """Whether pixels lie at too many elevations for a clear sky to be equally cold in all."""
    if log_airmass.size < _MIN_CLIPPED_PIXELS or np.ptp(log_airmass) <= _LEVEL_LOG_AIRMASS:
        return False
    low, high = np.quantile(log_airmass, (0.1, 0.9))
    return bool(high - low > _LEVEL_LOG_AIRMASS)
