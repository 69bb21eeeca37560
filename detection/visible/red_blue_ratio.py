"""Sharpen the network's outlines with the red-blue ratio (Long, Sabburg, Calbó and Pagès, 2006).

On a well-balanced camera that ratio places a cloud's edge better than the network does. On others
it means nothing, so it counts only as far as the two agree. The numbers were chosen on half of the
WSISEG and LenghuSky-8 stills.
"""

import math

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import linear_step

_CLOUD_RATIO = 0.755  # a redder pixel is cloud
_LOG_ODDS_PER_LOG_RATIO = 35.0  # where the ratio is fully trusted
_MAX_LOG_RATIO = 0.2  # so that it can't overrule a network that is sure
_AGREEMENT_RANGE = (0.62, 0.78)  # trust grows from none to full over this balanced accuracy
_COVER_RANGE = (0.03, 0.15)  # and this cover: it may move an outline, but not cloud a clear sky
_PRIOR_SHARE = 0.03  # of the sky: less cloud or clear sky than this says little
_SATURATION_RANGE = (225.0, 250.0)  # of 255: where blue is cut off, clear sky looks white


def sharpen_outlines(log_odds: Floats, red_blue: Floats, blue: Floats, weights: Floats) -> Floats:
    """Add the red-blue ratio's evidence to the network's. All arrays are (rows, columns).

    Parameters
    ----------
    log_odds
        Of cloud, by the network.
    red_blue
        The natural logarithm of red over blue.
    blue
        The picture's blue, of 0 to 255.
    weights
        How much each pixel counts in judging whether the ratio and the network agree.

    Returns
    -------
    The log odds of cloud by both.
    """
    excess = red_blue - math.log(_CLOUD_RATIO)
    trust = _trust(log_odds > 0, excess > 0, weights)
    start, end = _SATURATION_RANGE
    unsaturated = np.clip((end - blue) / (end - start), 0, 1)
    excess = np.clip(np.minimum(excess, excess * unsaturated), -_MAX_LOG_RATIO, _MAX_LOG_RATIO)
    return log_odds + trust * _LOG_ODDS_PER_LOG_RATIO * excess


def _trust(by_network: Bools, by_ratio: Bools, weights: Floats) -> float:
    """From 0 to 1, by the confusion matrix of two cloud masks."""
    confusion = np.bincount((2 * by_network + by_ratio).ravel(), weights.ravel(), 4) / weights.sum()
    both_clear, _, network_alone, both_cloud = confusion.tolist()
    cover = network_alone + both_cloud
    on_clear = (both_clear + _PRIOR_SHARE) / (1 - cover + _PRIOR_SHARE)
    on_cloud = (both_cloud + _PRIOR_SHARE) / (cover + _PRIOR_SHARE)
    agreement = (on_clear + on_cloud) / 2
    return linear_step(agreement, _AGREEMENT_RANGE) * linear_step(cover, _COVER_RANGE)
