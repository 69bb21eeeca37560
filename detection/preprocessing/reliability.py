"""How far a thermal frame's division into cloud and clear sky can be trusted as a whole."""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import linear_step
from detection.preprocessing.scene import UNCHANGED_RELIABILITY
from detection.preprocessing.veil import MODEL_ERROR_K

_CLOUD_K = 1.5  # about where every segmentation turns from clear to cloud
_THICK_K = 8.0  # no dirt or drift makes the sky differ from its coldest part by this much
_SLIGHT_SHARE = 0.05  # of the sky: less makes no layer
_AMPLE_SHARE = 0.1  # of the sky: so much thick, moving cloud leaves no doubt
# From the first to the second, a calm sky gets too warm for the emissivity model to call it clear.
_ABOVE_MODEL_K = (0.5 * MODEL_ERROR_K, 1.5 * MODEL_ERROR_K)
# These are judgements of how often each kind of sky is read rightly, and not measurements.
_LIKELY = 0.95  # calm, and as cold as clear skies are
_UNCONFIRMED = 0.6  # nothing but one frame's warmth, or the envelope, speaks for the reading
_CONTRADICTED = 0.4  # what was called clear has moving texture


def reliability(
    excess_k: Floats, calm: Bools | None, is_veiled: bool, above_model_k: float | None
) -> float:
    """The probability that no veil was taken for clear sky, nor clear sky for a veil.

    Parameters
    ----------
    excess_k
        A vector over the sky's pixels: the excess over the clear sky, less the margin.
    calm
        Whether no texture moves at each of those pixels. None for a first frame.
    is_veiled
        Whether there is a sign of cloud over the whole sky.
    above_model_k
        How much warmer the highest clear sky was found to be than the emissivity model makes it.
        None if the Sun shines undimmed, which is the better sign.
    """
    moving = np.ones(excess_k.size, bool) if calm is None else ~calm
    thick = excess_k > max(float(excess_k.min()), 0) + _THICK_K
    if _share(thick & moving) > _AMPLE_SHARE:
        return 1.0
    of_cloud = UNCHANGED_RELIABILITY if is_veiled else _UNCONFIRMED
    if calm is None:
        return of_cloud

    cloud = excess_k > _CLOUD_K
    if _share(cloud & moving) > _SLIGHT_SHARE:
        of_cloud = 1.0
    of_calm_sky = 1.0
    if above_model_k is not None:
        # Only a veil with no texture at all is left, and that would dim the Sun or warm the sky.
        warmth = linear_step(above_model_k, _ABOVE_MODEL_K)
        of_calm_sky = _LIKELY + warmth * (_UNCONFIRMED - _LIKELY)
    cloud_share, moving_sky_share = _share(cloud), _share(moving & ~cloud)
    calm_sky_share = 1 - cloud_share - moving_sky_share
    return cloud_share * of_cloud + calm_sky_share * of_calm_sky + moving_sky_share * _CONTRADICTED


def _share(pixels: Bools) -> float:
    return int(np.count_nonzero(pixels)) / pixels.size
