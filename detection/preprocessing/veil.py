"""Signs of a veil, which is cloud over all of the view: a weak Sun, and a warm or even sky."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.common.filters import quantile
from detection.physics.air import ZERO_CELSIUS_K, Air
from detection.preprocessing.horizon import SkyGeometry
from detection.preprocessing.sun_glow import SunGlow

MODEL_ERROR_K = 18.0
"""Clear skies at one air temperature and humidity differ by this much from `Air.clear_sky_k`."""
DECK_K = 3.0
"""An excess over the clear sky that is plainly cloud."""

_SUN_BINS = 9  # of the sine of its elevation: the air dims a low Sun, as cloud would
_SUN_DECAY_S = 7 * 86_400.0  # dirt and the seasons change its strength in about a week
_DIMMED_SHARE = 0.5  # haze, and where it falls among the pixels, don't take this much
_HIDING_CLOUD_K = 8.0  # cloud that hides the Sun is this much over clear sky, even as cirrus
_DIMMING_CLOUD_K = 3.0  # and cloud that only dims it, this much

_HOT_DAY_K = 298.0  # with no weather, only a sky warmer than a hot, humid day's is surely overcast
_HUMID_DEPRESSION_K = 6.0  # the dew point's distance below the air's temperature on a humid day
_MIN_COOLING_K = 13.0  # even a tropical clear sky is this much colder than the air
_EVEN_SLOPE_K = 5.0  # per unit of log air mass. A warm clear sky has twice this slope
_MAX_OVERCAST_SPREAD_K = 15.0  # from the zenith to the horizon, under cloud that is warm and low
_DECK_QUANTILE = 0.6  # of the sky is as warm as a deck
_OUTLYING_SHARE = 0.05  # of the pixels, at either end: dirt, or a thin spot in a deck
_SAMPLE_STRIDE = 3  # neighbours are so alike that every third tells a quantile


class CloudBeforeSun(NamedTuple):
    """The sky in front of a weak or missing Sun, which must therefore be cloud.

    Attributes
    ----------
    temperature_k, log_airmass
        Its brightness temperature and its place.
    min_excess_k
        The least by which it is warmer than clear sky.
    is_certain
        False if a tree, dew or a wrong clock may be why the Sun is weak.
    """

    temperature_k: float
    log_airmass: float
    min_excess_k: float
    is_certain: bool

    def warmest_clear_k(self, air: Air) -> float:
        """An upper bound on the clear sky there. It is never under the emissivity model's."""
        model_k = air.clear_sky_k(math.exp(self.log_airmass))
        return max(self.temperature_k - self.min_excess_k, model_k)


@dataclass
class SunStrength:
    """The greatest `SunGlow.strength_k` that a camera has seen lately, by the Sun's elevation."""

    strongest_k: Floats = field(default_factory=lambda: np.zeros(_SUN_BINS))

    def find_cloud(
        self, sun: SunGlow, sky: Bools, geometry: SkyGeometry, follows_sun: bool, elapsed_s: float
    ) -> CloudBeforeSun | None:
        """Take in a frame's Sun, and return the cloud before it if it is weak or missing.

        The Sun tells nothing unless all of its disc is in `sky`, and high. `follows_sun` says
        whether the camera is on a Sun-following mount.
        """
        self.strongest_k = self.strongest_k * math.exp(-elapsed_s / _SUN_DECAY_S)
        if sun.strength_k is None or np.count_nonzero(sun.disc & (geometry.low | ~sky)):
            return None
        disc = geometry.log_airmass[sun.disc].tolist()
        log_airmass = sum(disc) / len(disc)
        # A fixed camera's Sun may be missing only because its clock or its bearing is wrong.
        if sun.is_hidden and (follows_sun or self.strongest_k.any()):
            return CloudBeforeSun(sun.beside_k, log_airmass, _HIDING_CLOUD_K, follows_sun)
        if not sun.shines:
            return None
        index = min(int(math.exp(-log_airmass) * _SUN_BINS), _SUN_BINS - 1)
        self.strongest_k[index] = max(self.strongest_k[index], sun.strength_k)
        if sun.strength_k < _DIMMED_SHARE * max(self.strongest_k[: index + 1].tolist()):
            return CloudBeforeSun(sun.beside_k, log_airmass, _DIMMING_CLOUD_K, is_certain=False)
        return None


def is_overcast(coldest_k: float, sky_k: Floats, log_airmass: Floats, air: Air) -> bool:
    """Whether a sky is too even, or too warm, to hold any clear sky.

    The air aloft may be far moister than at the ground, so the dew point is no guide to what is
    too warm: the limit is that of a humid day.

    Parameters
    ----------
    coldest_k
        The temperature that the sky's coldest part would have in the place of its highest pixel.
    sky_k, log_airmass
        Vectors over the sky's pixels.
    """
    airmass = math.exp(log_airmass.min())
    is_warm = coldest_k > air.clear_sky_k(airmass) + MODEL_ERROR_K / 2  # a dry sky is even too
    if is_warm and _spread(sky_k) < _EVEN_SLOPE_K * _spread(log_airmass):
        return True
    air_k = air.temperature_k if air.measured else max(air.temperature_k, _HOT_DAY_K)
    humid = Air(air_k, dew_point_c=air_k - ZERO_CELSIUS_K - _HUMID_DEPRESSION_K)
    return coldest_k > min(humid.clear_sky_k(airmass) + MODEL_ERROR_K, air_k - _MIN_COOLING_K)


def is_deck(excess_k: Floats) -> bool:
    """Whether a vector of the sky's excesses is that of a deck, even one with thin spots."""
    return quantile(excess_k, _DECK_QUANTILE) >= DECK_K


def rises_like_clear_sky(sky_k: Floats) -> bool:
    """Whether a vector of the sky's temperatures spans more than any smooth overcast does."""
    return _spread(sky_k) > _MAX_OVERCAST_SPREAD_K


def _spread(values: Floats) -> float:
    """The range of a vector, without its outliers."""
    sample = values[::_SAMPLE_STRIDE]
    return quantile(sample, 1 - _OUTLYING_SHARE) - quantile(sample, _OUTLYING_SHARE)
