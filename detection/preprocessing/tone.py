"""Changes of a thermal camera's tone curve, as an automatic gain makes them.

Such a camera fills its range with every frame, so the same clear sky reads differently when cloud
or the Sun comes into view. Pixels that read alike before still read alike after.
"""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import box_mean, quantile

_BINS = 10  # of temperature, each with as many pixels
_SAMPLE_STRIDE = 3  # neighbours are so alike that every third tells a quantile
_GAP_SHARE = 0.05  # of a bin's pixels: the coldest of them stand for its clear sky
_CLEAR_SKY_ERROR_K = 0.5  # they lie this far under it even if the gain has not changed


def tone_change_k(change_k: Floats, level_k: Floats, sky: Bools, share: float = 0.5) -> Floats:
    """The part of a change that depends only on how warm a pixel was.

    Parameters
    ----------
    change_k, level_k
        Each pixel's change, and its temperature before. Of shape (rows, columns).
    sky
        The pixels to measure in.
    share
        The quantile of the change that stands for each bin of temperature.
    """
    changes_k, levels_k = (image[sky][::_SAMPLE_STRIDE] for image in (change_k, level_k))
    bins = np.array_split(levels_k.argsort(), _BINS)
    middles_k = [levels_k[one[one.size // 2]] for one in bins]
    typical_k = [quantile(changes_k[one], share) for one in bins]
    return np.interp(level_k, middles_k, typical_k).astype(np.float32)


def gain_drop_k(image_k: Floats, expected_k: Floats, sky: Bools) -> Floats:
    """How far the gain has lowered each pixel's clear sky, as the gaps between clouds show it.

    Cloud only adds warmth, so whatever reads colder than the `expected_k` clear sky is the camera's
    doing. The drop that all temperatures share is left out, since the air may have cooled.
    """
    change_k = tone_change_k(box_mean(image_k - expected_k, 3), expected_k, sky, _GAP_SHARE)
    drop_k = np.maximum(-change_k - _CLEAR_SKY_ERROR_K, 0)
    return drop_k - drop_k[sky].min()
