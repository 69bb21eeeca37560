"""The clear air: its temperature, its glow in the 8 to 14 µm band, and the sunlight through it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from detection.common.arrays import Floats
from detection.physics.air import ZERO_CELSIUS_K

# The second radiation constant over 10.5 µm, the middle of a microbolometer's band.
_PLANCK_K = 1370.0
# Water vapour, which does most of the absorbing, thins by a factor of e in this height.
_VAPOUR_SCALE_M = 2000.0
# The air stops cooling at the tropopause.
_TROPOPAUSE_K = 205.0
_TOP_M = 20_000.0
_SOLAR_CONSTANT_W_M2 = 1353.0

_Share = TypeVar("_Share", float, Floats)


def radiance(temperature_k: Floats | float) -> Floats:
    """A black body's radiance in the band, up to a constant factor."""
    return np.asarray(1 / np.expm1(_PLANCK_K / temperature_k))


def brightness_temperature_k(band_radiance: Floats) -> Floats:
    """The inverse of `radiance`."""
    return _PLANCK_K / np.log1p(1 / band_radiance)


def airmass(up: Floats | float) -> Floats:
    """The path through the air relative to the zenith's, for the sine of an elevation.

    Rozenberg's formula, which stays finite (40) at the horizon.
    """
    above = np.maximum(up, 0)
    return np.asarray(1 / (above + 0.025 * np.exp(-11 * above)))


class Sheet(NamedTuple):
    """What a cloud layer emits along each ray, and the share of the light behind it let through."""

    height_m: float
    emission: Floats
    transmittance: Floats


@dataclass(frozen=True)
class Atmosphere:
    """The air over the site.

    Attributes
    ----------
    air_temperature_c, dew_point_c
        At the ground. The dew point sets the water vapour, and so the clear sky's glow.
    lapse_rate_k_km
        How much the air cools with height.
    opaque_share
        The part of the band in which the camera sees only its window and the nearest air.
        With the default, a dry winter sky reads about 230 K, as it does in real frames.
    """

    air_temperature_c: float = 10.0
    dew_point_c: float = -2.0
    lapse_rate_k_km: float = 6.5
    opaque_share: float = 0.25

    def temperature_k(self, height_m: float) -> float:
        """The air's temperature at a height above ground."""
        ground_k = self.air_temperature_c + ZERO_CELSIUS_K
        return max(ground_k - self.lapse_rate_k_km * height_m / 1000, _TROPOPAUSE_K)

    @property
    def humidity_pct(self) -> float:
        """Relative humidity, by Magnus's formula."""
        dew, air = (17.62 * t / (243.12 + t) for t in (self.dew_point_c, self.air_temperature_c))
        return 100 * math.exp(dew - air)

    def sky_radiance(self, path: Floats, sheets: Sequence[Sheet]) -> Floats:
        """The radiance at the ground along rays of airmass `path`. `sheets` go lowest first."""
        # Precipitable water, and with it the optical depth, doubles for about 11 K of dew point.
        depth = 0.12 * math.exp(0.06 * self.dew_point_c) * path**0.85
        seen = np.full_like(path, self.opaque_share * radiance(self.temperature_k(0)))
        through = np.full_like(path, 1 - self.opaque_share)
        bottom_m = 0.0
        for sheet in (*sheets, None):
            top_m = _TOP_M if sheet is None else sheet.height_m
            share, middle_m = _vapour_between(bottom_m, top_m)
            passed = np.exp(-share * depth)
            seen += through * (1 - passed) * float(radiance(self.temperature_k(middle_m)))
            through *= passed
            if sheet is not None:
                seen += through * sheet.emission
                through *= sheet.transmittance
            bottom_m = top_m
        return seen


def _vapour_between(bottom_m: float, top_m: float) -> tuple[float, float]:
    """The share of the water vapour between two heights, and the height that halves it."""
    lower, upper = (math.exp(-height_m / _VAPOUR_SCALE_M) for height_m in (bottom_m, top_m))
    return lower - upper, -_VAPOUR_SCALE_M * math.log((lower + upper) / 2)


def irradiance_w_m2(sun_up: float, altitude_m: float, beam_share: _Share, cover: float) -> _Share:
    """Global horizontal irradiance where cloud lets `beam_share` of the Sun's beam through.

    Cloud returns a part of what it takes as diffuse light, so a gap in broken cloud is brighter
    than a clear sky.
    """
    if sun_up <= 0:
        return 0 * beam_share
    beam = clear_beam_w_m2(sun_up, altitude_m) * float(sun_up)
    onward = beam_share**0.4  # thin cloud scatters most of what it takes forward
    return beam * (onward + 0.1 + cover * (0.2 - 0.12 * onward))


def clear_beam_w_m2(sun_up: float, altitude_m: float) -> float:
    """A clear sky's direct normal irradiance, by Meinel's formula with Laue's term for altitude."""
    thin = min(max(0.14 * altitude_m / 1000, 0), 0.5)
    clearness = (1 - thin) * 0.7 ** (float(airmass(sun_up)) ** 0.678) + thin
    return float(_SOLAR_CONSTANT_W_M2 * clearness)
