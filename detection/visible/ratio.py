"""Sharpen the network's outlines with red / blue (Long, Sabburg, Calbó and Pagès, 2006).

On a well-balanced camera that ratio places a cloud's edge better than the network does. On others
it means nothing, so it counts only as far as the two agree.
"""

import math

import numpy as np

from detection.common.arrays import Floats
from detection.filters import ramp

# These were chosen on half of the WSISEG and LenghuSky-8 stills.
_CLOUD_RATIO = 0.755
_LOG_ODDS, _MAX_LOG_RATIO = 35.0, 0.2  # per unit of log ratio, and up to where
_AGREEMENTS = (0.62, 0.78)  # on cloud and on clear sky alike. Between these it comes to count fully
_PRIOR_SHARE = 0.03  # of the sky: less than this of either says little
_COVERS = (0.03, 0.15)  # it may move an outline, but not put cloud in a clear sky
_BURNT = (225.0, 250.0)  # of 255: where blue is cut off, clear sky looks white


def sharpened(log_odds: Floats, image: Floats, log_ratio: Floats, weights: Floats) -> Floats:
    """The log odds of cloud with the ratio's evidence. `weights` pick out the plain sky."""
    redder, cloud = log_ratio - math.log(_CLOUD_RATIO), log_odds > 0
    shares = np.bincount((2 * cloud + (redder > 0)).ravel(), weights.ravel(), 4) / weights.sum()
    cover, (both_clear, _, _, both_cloud) = float(shares[2:].sum()), shares + _PRIOR_SHARE
    agreement = (both_clear / (1 - cover + _PRIOR_SHARE) + both_cloud / (cover + _PRIOR_SHARE)) / 2
    trust = ramp(float(agreement), _AGREEMENTS) * ramp(cover, _COVERS)
    unburnt = np.clip((_BURNT[1] - image[..., 2]) / (_BURNT[1] - _BURNT[0]), 0, 1)
    redder = np.clip(np.minimum(redder, redder * unburnt), -_MAX_LOG_RATIO, _MAX_LOG_RATIO)
    return log_odds + trust * _LOG_ODDS * redder
