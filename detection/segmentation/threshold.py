"""Segmentation by a soft threshold: cloud is what is warmer than the clear sky."""

from detection.common.arrays import Floats
from detection.common.filters import gaussian_blur, logistic
from detection.preprocessing.thermal import CleanedFrame

_THRESHOLD_K = 1.2  # the faintest cloud that counts changes a pixel by 1 K
_SOFTNESS_K = 0.35  # about the error of the clear-sky fit
_SMOOTHING_PX = 0.6  # takes the edge off the sensor's pattern without widening clouds


def cloud_probability(frame: CleanedFrame) -> Floats:
    """The probability of cloud, of shape (rows, columns). It is 0.5 at an excess of 1.2 K."""
    # Clipped first, or a warm cloud would spill over the clear pixels beside it.
    clipped_k = (frame.cleaned - frame.margin_k).clip(0, 2 * _THRESHOLD_K)
    excess_k = gaussian_blur(clipped_k, _SMOOTHING_PX)
    return logistic((excess_k - _THRESHOLD_K) / _SOFTNESS_K)
