"""How far a thermal frame's division into cloud and clear sky can be trusted as a whole."""

from collections.abc import Callable

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.filters import ramp
from detection.images import difference
from detection.kernels import pixelwise
from detection.preprocessing.atmosphere import Signs
from detection.preprocessing.selection import least_where
from detection.preprocessing.veil import MODEL_SPREAD_K

_CLOUD_K = 1.5  # about where every segmentation turns from clear to cloud
_THICK_K = 8.0  # no dirt or drift makes the sky differ from its floor by this much
_SLIGHT_SHARE = 0.05  # of the sky: less makes no layer
# These are judgements of how often each kind of frame is read rightly, and not measurements.
_UNCONFIRMED = 0.6  # nothing but one frame's warmth, or the memory, speaks for the reading
_STIRRING = 0.4  # what was called clear has moving texture
_LIKELY = 0.95  # calm and as cold as clear skies are; or veiled by the signs of the Sun or the air


def reliability(
    cleaned: Floats,
    margin_k: Floats,
    sky: Bools,
    signs: Signs,
    is_veiled: bool,
    over_model_k: Callable[[], float],
) -> float:
    """The probability that no veil was taken for clear sky, nor clear sky for a veil.

    Parameters
    ----------
    cleaned, margin_k
        Each pixel's warmth over the clear sky, and how much of that may not be cloud.
    is_veiled
        Whether there is a sign of cloud over the whole sky.
    over_model_k
        Tells how much warmer the clear sky was found to be than the rough model makes it.
    """
    calm = np.zeros_like(sky) if signs.calm is None else signs.calm
    thick, cloud, moving, stirring = _shares(cleaned, margin_k, sky, calm)
    if thick > 2 * _SLIGHT_SHARE:
        return 1.0
    if signs.calm is None:
        return _LIKELY if is_veiled else _UNCONFIRMED
    of_cloud = 1.0 if moving > _SLIGHT_SHARE else _LIKELY if is_veiled else _UNCONFIRMED
    of_calm = 1.0
    if not signs.sun_shines or signs.hidden_sun is not None:
        # Only a veil with no texture at all is left, and that would dim the Sun or warm the sky.
        warmth = ramp(over_model_k(), (MODEL_SPREAD_K / 2, 1.5 * MODEL_SPREAD_K))
        of_calm = _LIKELY + warmth * (_UNCONFIRMED - _LIKELY)
    return cloud * of_cloud + (1 - cloud - stirring) * of_calm + stirring * _STIRRING


@pixelwise
def _shares(
    cleaned: Floats, margin_k: Floats, sky: Bools, calm: Bools
) -> tuple[float, float, float, float]:
    """Of thick cloud that moves, of all cloud, of cloud that moves, and of the rest that does."""
    excess_k = difference(cleaned, margin_k)
    thick_k = np.float32(least_where(excess_k, sky) + _THICK_K)
    size = thick = cloud = moving = stirring = 0
    for i in range(sky.size):
        is_cloud, moves = sky.flat[i] & (excess_k.flat[i] > _CLOUD_K), sky.flat[i] & ~calm.flat[i]
        size, cloud = size + int(sky.flat[i]), cloud + int(is_cloud)
        thick += int(moves & (excess_k.flat[i] > thick_k))
        moving, stirring = moving + int(moves & is_cloud), stirring + int(moves & ~is_cloud)
    return thick / size, cloud / size, moving / size, stirring / size
