"""Signs that cloud covers even the coldest sky in view: a weak Sun, and a warm or even sky."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.kernels import ZERO, pixelwise
from detection.physics.air import ZERO_CELSIUS_K, Air
from detection.preprocessing.horizon import Horizon
from detection.preprocessing.selection import picked, quantile_of
from detection.preprocessing.sun_glow import SunGlow

_SUN_BANDS = 9  # of the sine of its elevation: the air dims a low Sun, as cloud would
_SUN_MEMORY_S = 7 * 86_400.0  # dirt and the seasons change its strength in about a week
_DIMMED_SHARE = 0.5  # haze, and where it falls among the pixels, don't take this much
# Cloud that hides the Sun, or dims it, is at least this much warmer than clear sky, even as cirrus.
_SUN_HIDING_K, _SUN_DIMMING_K = 8.0, 3.0
# Clear skies at one air temperature and humidity differ by about this much from the rough model.
MODEL_SPREAD_K = 18.0
# With no weather, only a sky warmer than that of a hot, humid day is known to be overcast.
_HOT_DAY_K = 298.0
_HUMID_DEPRESSION_K = 6.0  # the dew point's distance below the air's temperature on a humid day
_MIN_COOLING_K = 13.0  # even a tropical clear sky is this much colder than the air
_EVEN_SLOPE_K = 5.0  # per unit of log air mass. A warm clear sky has twice this slope
_OUTLYING_SHARE = 0.05  # of the pixels, at either end: dirt, or a thin spot in a deck
_STRIDE = 3  # neighbours are so alike that every third tells a quantile


class HiddenSun(NamedTuple):
    """The sky before a weak Sun, which is therefore cloud, at least `excess_k` over clear sky.

    Unless it `is_certain`, a tree or dew may be what weakens the Sun.
    """

    temperature_k: float
    log_airmass: float
    excess_k: float = _SUN_HIDING_K
    is_certain: bool = True

    def warmest_clear_k(self, air: Air) -> float:
        """The most that the clear sky can be there. It is never put under the rough model."""
        model_k = air.clear_sky_k(math.exp(self.log_airmass))
        return max(self.temperature_k - self.excess_k, model_k)


@dataclass
class Sunshine:
    """The strongest that this camera has lately seen the Sun, in each band of its elevation."""

    strongest_k: Floats = field(default_factory=lambda: np.zeros(_SUN_BANDS))

    def judge(
        self, sun: SunGlow, sky: Bools, horizon: Horizon, is_tracked: bool, elapsed_s: float
    ) -> HiddenSun | None:
        """Take in a frame's Sun. Returns the cloud before it, if it is weak."""
        self.strongest_k = self.strongest_k * math.exp(-elapsed_s / _SUN_MEMORY_S)
        if sun.strength_k is None:
            return None
        log_airmass = _mean_in_high_sky(horizon.log_airmass, sun.disc, sky, horizon.low)
        if math.isnan(log_airmass):
            return None
        strongest_k = self.strongest_k.tolist()
        if sun.is_hidden:
            # A fixed camera's Sun may be missing only because its clock or its bearing is wrong.
            is_expected = is_tracked or any(strongest_k)
            hidden = HiddenSun(sun.surroundings_k, log_airmass, is_certain=is_tracked)
            return hidden if is_expected else None
        if not sun.shines:
            return None
        band = min(int(math.exp(-log_airmass) * _SUN_BANDS), _SUN_BANDS - 1)
        if sun.strength_k > strongest_k[band]:
            self.strongest_k[band] = sun.strength_k
        if sun.strength_k < _DIMMED_SHARE * max(strongest_k[: band + 1]):
            return HiddenSun(sun.surroundings_k, log_airmass, _SUN_DIMMING_K, is_certain=False)
        return None


def is_overcast(
    clear_k: float, top: float, sky_k: Floats, log_airmass: Floats, sky: Bools, air: Air
) -> bool:
    """Whether a sky is too even, or its highest part's `clear_k` too warm, to hold any clear sky.

    `top` is that part's log air mass. The air aloft may be far moister than at the ground, so the
    dew point is no guide to warmth.
    """
    airmass = math.exp(top)
    is_warm = clear_k > air.clear_sky_k(airmass) + MODEL_SPREAD_K / 2  # a very dry sky is even too
    if is_warm and _spread(sky_k, sky) < _EVEN_SLOPE_K * _spread(log_airmass, sky):
        return True
    air_k = air.temperature_k if air.measured else max(air.temperature_k, _HOT_DAY_K)
    humid = Air(air_k, dew_point_c=air_k - ZERO_CELSIUS_K - _HUMID_DEPRESSION_K)
    humid_k = humid.clear_sky_k(airmass)
    return clear_k > min(humid_k + MODEL_SPREAD_K, air_k - _MIN_COOLING_K)


def _spread(image: Floats, sky: Bools) -> float:
    sample = picked(image, sky, _STRIDE)
    return quantile_of(sample, 1 - _OUTLYING_SHARE) - quantile_of(sample, _OUTLYING_SHARE)


@pixelwise
def _mean_in_high_sky(image: Floats, disc: Bools, sky: Bools, low: Bools) -> float:
    """The mean over the disc. NaN if any of that is low, or is not sky."""
    total, count, astray = ZERO, 0, False
    for i in range(image.size):
        total, count = total + np.float32(disc.flat[i]) * image.flat[i], count + int(disc.flat[i])
        astray |= bool(disc.flat[i] & (low.flat[i] | ~sky.flat[i]))
    return math.nan if astray else float(total) / count
