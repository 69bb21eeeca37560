"""The air over the site: how it cools with height, and how it glows in the 8 to 14 µm band."""

import math
from dataclasses import dataclass
from typing import Self

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.frame import Readings

ZERO_CELSIUS_K = 273.15
STANDARD_TEMPERATURE_K = 288.15
STANDARD_LAPSE_K_M = 0.0065
TROPOPAUSE_M = 13_000.0  # clouds that look colder than this are thin, not high
LOWEST_CLOUD_M = 100.0  # cloud as warm as the ground is still above the camera
PLANCK_K = 1370.0  # hc/kλ at 10.5 µm, the middle of the band
_LEAST_RADIANCE = 1e-9  # that of 66 K, which keeps the logarithm finite

# The climate of land.
_EQUATOR_K = 300.5  # the yearly mean at sea level
_POLEWARD_K = 0.0065  # its fall, for each squared degree of latitude
_UPLAND_K_M = 0.0045  # uplands are warmer than the free air at their height
_SEASONAL_K = 0.28  # the seasons' amplitude, for each degree of latitude
_MAX_SEASONAL_K = 11.0
_WARMEST_DAY = 200  # from 1 January, in the north
_DAILY_K = 3.5  # the day's amplitude
_WARMEST_HOUR = 15  # in solar time


def standard_pressure_hpa(altitude_m: float) -> float:
    """The pressure of the standard atmosphere, at an altitude above sea level."""
    return float(
        1013.25 * (1 - STANDARD_LAPSE_K_M * altitude_m / STANDARD_TEMPERATURE_K) ** 5.25588
    )


def vapour_pressure_hpa(temperature_c: float) -> float:
    """Saturation vapour pressure over water, by the Magnus formula."""
    return 6.112 * math.exp(17.67 * temperature_c / (temperature_c + 243.5))


def moist_lapse_rate_k_m(temperature_c: float, pressure_hpa: float) -> float:
    """How fast saturated air cools as it rises: the moist adiabatic lapse rate, in K/m."""
    gravity, latent_heat, dry_constant, heat_capacity, mass_ratio = 9.807, 2.501e6, 287, 1004, 0.622
    kelvin, vapour = temperature_c + ZERO_CELSIUS_K, vapour_pressure_hpa(temperature_c)
    condensation = latent_heat * mass_ratio * vapour / (pressure_hpa - vapour) / dry_constant
    return (
        gravity
        * (1 + condensation / kelvin)
        / (heat_capacity + condensation * latent_heat * mass_ratio / kelvin**2)
    )


def usual_temperature_k(camera: Camera, time_s: float) -> float:
    """The air's temperature for the site, season and hour: a zonal mean, good to about 7 K.

    Without a site, it is that of the standard atmosphere.
    """
    if camera.latitude is None or camera.longitude is None:
        return STANDARD_TEMPERATURE_K - STANDARD_LAPSE_K_M * camera.altitude_m
    days = time_s / 86_400
    summer = math.cos(2 * math.pi * (days - _WARMEST_DAY) / 365.2425)
    afternoon = math.cos(2 * math.pi * (days + camera.longitude / 360 - _WARMEST_HOUR / 24))
    mean_k = _EQUATOR_K - _POLEWARD_K * camera.latitude**2 - _UPLAND_K_M * camera.altitude_m
    seasonal_k = min(max(_SEASONAL_K * camera.latitude, -_MAX_SEASONAL_K), _MAX_SEASONAL_K)
    return mean_k + seasonal_k * summer + _DAILY_K * afternoon


def radiance(temperature_k: float) -> float:
    """A black body's radiance at 10.5 µm, by Wien's approximation and in arbitrary units.

    Radiances add, and temperatures don't.
    """
    return math.exp(-PLANCK_K / temperature_k)


def brightness_temperature_k(band_radiance: float) -> float:
    """The temperature of a black body whose band radiance is this, in the units of `radiance`."""
    return -PLANCK_K / math.log(max(band_radiance, _LEAST_RADIANCE))


@dataclass(frozen=True)
class Air:
    """The air at the camera: its temperature, its lapse rate in K/m, and its dew point if known.

    `measured` is false where the climate's usual temperature stands in for a reading.
    """

    temperature_k: float = STANDARD_TEMPERATURE_K
    lapse_k_m: float = STANDARD_LAPSE_K_M
    dew_point_c: float | None = None
    measured: bool = False

    @classmethod
    def from_readings(cls, readings: Readings, camera: Camera, time_s: float) -> Self:
        """Use the weather readings, and what is usual there and then for those that are missing."""
        if readings.air_temperature_c is None:
            return cls(usual_temperature_k(camera, time_s))
        pressure_hpa = readings.pressure_hpa or standard_pressure_hpa(camera.altitude_m)
        air_c = float(readings.air_temperature_c)
        lapse = moist_lapse_rate_k_m(air_c, float(pressure_hpa))
        return cls(air_c + ZERO_CELSIUS_K, lapse, readings.dew_point_c, measured=True)

    def height_m(self, temperature_k: Floats) -> Floats:
        """The height above ground at which the air has cooled to each of some temperatures."""
        height_m = (float(self.temperature_k) - temperature_k) / float(self.lapse_k_m)
        return height_m.clip(LOWEST_CLOUD_M, TROPOPAUSE_M)

    def clear_sky_k(self, airmass: float) -> float:
        """A clear sky's rough brightness temperature at a relative air mass, after Idso (1981).

        Without a dew point the air is taken to be humid, which errs toward a warm sky.
        """
        air_c = self.temperature_k - ZERO_CELSIUS_K
        vapour = vapour_pressure_hpa(air_c - 3 if self.dew_point_c is None else self.dew_point_c)
        emissivity = min(0.24 + 2.98e-8 * vapour**2 * math.exp(3000 / self.temperature_k), 0.9)
        glow = (1 - (1 - emissivity) ** airmass) * radiance(self.temperature_k)
        return brightness_temperature_k(glow)
