"""The unsupervised voter: a Markov random field, fitted to each frame.

Clear sky and cloud are two Gaussian classes of one variance, under an Ising prior. Iterated
conditional modes (Besag, 1986) alternates between the classes' parameters and the pixels' labels.
"""

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean
from detection.kernels import ZERO, pixelwise
from detection.segmentation.features import SATURATION_K

_ROUNDS = 2  # the start is close, and each round reaches one pixel further
_COUPLING = 3.0  # the log odds that a unanimous 3×3 patch adds
# Without a prior, a frame that is all clear or all cloud would be split along its noise.
_PRIOR_SHARE = 0.25  # of the sky: how many pixels each class's prior is worth
_PRIOR_SPREAD_K = 0.6  # a quarter of the way between the priors' means, 0 and `SATURATION_K`


def log_odds(excess_k: Floats, sky: Bools) -> Floats:
    """The log odds of cloud in each pixel.

    Parameters
    ----------
    excess_k
        The feature of that name: float32 from 0 to `SATURATION_K`, of shape (rows, columns).
    sky
        The pixels that the classes are fitted to, of the same shape.
    """
    odds = excess_k - SATURATION_K / 2
    for _ in range(_ROUNDS):
        is_cloud = (odds > 0).astype(np.float32)
        clear_k, cloud_k, variance = _fit_classes(excess_k, is_cloud, sky)
        slope, middle_k = (cloud_k - clear_k) / variance, (cloud_k + clear_k) / 2
        # slope · (excess − middle) from the classes, and 2 · coupling · (neighbours − ½).
        neighbours, offset = box_mean(is_cloud, 3), -slope * middle_k - _COUPLING
        odds = np.asarray(cv2.addWeighted(excess_k, slope, neighbours, 2 * _COUPLING, offset))
    return odds


def _fit_classes(excess_k: Floats, is_cloud: Floats, sky: Bools) -> tuple[float, float, float]:
    """The means of clear sky and of cloud, and their pooled variance, with the priors' pixels."""
    pixels, cloud_pixels, sum_k, cloud_sum_k, squares = _moments(excess_k, is_cloud, sky)
    prior_pixels = _PRIOR_SHARE * max(pixels, 1)
    clears, clouds = pixels - cloud_pixels + prior_pixels, cloud_pixels + prior_pixels
    clear_k = (sum_k - cloud_sum_k) / clears
    cloud_k = (cloud_sum_k + prior_pixels * SATURATION_K) / clouds
    squares += prior_pixels * (SATURATION_K**2 + 2 * _PRIOR_SPREAD_K**2)
    variance = (squares - clouds * cloud_k**2 - clears * clear_k**2) / (clouds + clears)
    return clear_k, cloud_k, variance


@pixelwise
def _moments(excess_k: Floats, is_cloud: Floats, sky: Bools) -> tuple[float, ...]:
    """The number of pixels of sky and of cloud, the sum of each, and the sky's sum of squares."""
    pixels = cloud_pixels = sum_k = cloud_sum_k = squares = ZERO
    for i in range(sky.size):
        weight = np.float32(sky.flat[i])
        value_k = weight * excess_k.flat[i]
        pixels += weight
        cloud_pixels += weight * is_cloud.flat[i]
        sum_k += value_k
        cloud_sum_k += value_k * is_cloud.flat[i]
        squares += value_k * value_k
    return float(pixels), float(cloud_pixels), float(sum_k), float(cloud_sum_k), float(squares)
