"""The unsupervised voter: two Gaussian classes under an Ising prior, fitted to each frame.

Iterated conditional modes alternates between the classes' parameters and the pixels' labels.
"""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import box
from detection.kernels import ONE, TWO, ZERO, kernel
from detection.segmentation.features import SATURATION_K

_ROUNDS = 2  # the start is close, and each round reaches one pixel further
_COUPLING = 3.0  # the log odds that a unanimous 3×3 patch adds
# The classes' prior is worth this share of the frame. Without it, a frame that is all clear or all
# cloud would be split along its noise.
_PRIOR_SHARE = 0.25
_PRIOR_SPREAD_K = 0.6  # a quarter of the way between the classes


@kernel(inline="always")
def log_odds(excess_k: Floats, sky: Bools) -> Floats:
    """The log odds of cloud, from kelvin above clear sky, clipped to 0 and `SATURATION_K`."""
    odds = np.empty_like(excess_k)
    for i in range(odds.size):
        odds.flat[i] = excess_k.flat[i] - np.float32(SATURATION_K / 2)
    for _ in range(_ROUNDS):
        labels, slope, middle_k = _classes(excess_k, sky, odds)
        cloud_around = box(labels, 3)
        for i in range(odds.size):
            evidence = np.float32(slope) * (excess_k.flat[i] - np.float32(middle_k))
            odds.flat[i] = evidence + np.float32(_COUPLING) * (TWO * cloud_around.flat[i] - ONE)
    return odds


@kernel(inline="always")
def _classes(excess_k: Floats, sky: Bools, odds: Floats) -> tuple[Floats, float, float]:
    """The labels, and the straight line of the log odds that their classes give: slope and zero."""
    labels = np.empty_like(excess_k)
    size = count = total_k = sum_k = sum_squares = ZERO
    for i in range(labels.size):
        weight, label = np.float32(sky.flat[i]), np.float32(odds.flat[i] > 0)
        value_k = weight * excess_k.flat[i]
        size, total_k, sum_squares = size + weight, total_k + value_k, sum_squares + value_k**2
        labels.flat[i], count, sum_k = label, count + label * weight, sum_k + label * value_k
    prior = _PRIOR_SHARE * max(float(size), 1.0)
    squares = sum_squares + prior * (SATURATION_K**2 + 2 * _PRIOR_SPREAD_K**2)
    clouds, clears = count + prior, size - count + prior
    cloud_k, clear_k = (sum_k + prior * SATURATION_K) / clouds, (total_k - sum_k) / clears
    variance = (squares - clouds * cloud_k**2 - clears * clear_k**2) / (clouds + clears)
    return labels, float((cloud_k - clear_k) / variance), float(cloud_k + clear_k) / 2
