"""How far a thermal frame's division into cloud and clear sky can be trusted as a whole."""

import numpy as np

from detection.arrays import Bools, Floats
from detection.preprocessing.atmosphere import Signs
from detection.preprocessing.veil import MODEL_SPREAD_K

_CLOUD_K = 1.5  # about where every segmentation turns from clear to cloud
_THICK_K = 8.0  # no dirt or drift makes the sky differ from its floor by this much
_SLIGHT_SHARE = 0.05  # of the sky: less makes no layer
# These are judgements of how often each kind of frame is read rightly, and not measurements.
_UNCONFIRMED = 0.6  # nothing but one frame's warmth, or the memory, speaks for the reading
_STIRRING = 0.4  # what was called clear has moving texture
_LIKELY = 0.95  # calm and as cold as clear skies are; or veiled by the signs of the Sun or the air


def reliability(excess_k: Floats, signs: Signs, is_veiled: bool, over_model_k: float) -> float:
    """The probability that no veil was taken for clear sky, nor clear sky for a veil.

    Parameters
    ----------
    excess_k
        Each sky pixel's warmth over the clear sky.
    is_veiled
        Whether there is a sign of cloud over the whole sky.
    over_model_k
        How much warmer the clear sky was found to be than the rough model makes it.
    """
    calm = signs.calm
    thick = excess_k > max(excess_k.min(), 0) + _THICK_K
    if _share(thick if calm is None else thick & ~calm) > 2 * _SLIGHT_SHARE:
        return 1.0
    cloud = excess_k > _CLOUD_K
    if calm is None:
        return _LIKELY if is_veiled else _UNCONFIRMED
    moving = _share(cloud & ~calm) > _SLIGHT_SHARE
    of_cloud = 1.0 if moving else _LIKELY if is_veiled else _UNCONFIRMED
    # Only a veil with no texture at all is left, and that would dim the Sun or warm the sky.
    warmth = (MODEL_SPREAD_K / 2, 1.5 * MODEL_SPREAD_K)
    of_calm = float(np.interp(over_model_k, warmth, (_LIKELY, _UNCONFIRMED)))
    if signs.sun_shines and signs.hidden_sun is None:
        of_calm = 1.0
    shares = (_share(cloud), _share(~cloud & calm), _share(~cloud & ~calm))
    return float(np.dot(shares, (of_cloud, of_calm, _STIRRING)))


def _share(pixels: Bools) -> float:
    return np.count_nonzero(pixels) / pixels.size
