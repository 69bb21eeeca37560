"""The Sun's position and clear-sky irradiance, from pvlib, fast enough for every frame."""

from functools import lru_cache

import numpy as np

from detection.arrays import Floats
from detection.camera import Camera

# pvlib is slow for one instant and quick for many, so a day is tabulated and interpolated.
# Straight lines between minutes miss the Sun's arc by under 0.001 degrees.
_STEP_S = 60
_DAY_S = 86_400
_SECONDS = np.arange(0.0, _DAY_S + 3601, _STEP_S)  # of a table: a day, and an hour to forecast
_MOST_TABLES = 2048  # of 48 kB for a site and a day: more than one process can serve
_CLEAREST = 0.92  # of the light above the air
_NEW_MOON_S, _MONTH_S, _YEAR_DAYS = 947_182_440, 29.530589 * _DAY_S, 365.2425


def sun_direction(camera: Camera, time_s: float) -> Floats | None:
    """Unit vector (east, north, up) to the apparent Sun at a Unix time; None without a site."""
    if camera.latitude is None or camera.longitude is None:
        return None
    day, second = divmod(time_s, _DAY_S)
    table = _day_table(camera.latitude, camera.longitude, camera.altitude_m, int(day))
    index, part = divmod(second / _STEP_S, 1)
    direction: Floats = (1 - part) * table[int(index)] + part * table[int(index) + 1]
    return direction / np.sqrt(direction @ direction)


def moon_is_bright(camera: Camera, time_s: float) -> bool:
    """Whether the Moon is up and over a third full, give or take an hour.

    It stands where the Sun will be after its phase's share of a year, that share of a day earlier.
    """
    phase = (time_s - _NEW_MOON_S) / _MONTH_S % 1
    moon = sun_direction(camera, time_s + (round(phase * _YEAR_DAYS) - phase) * _DAY_S)
    return moon is not None and 0.2 < phase < 0.8 and bool(moon[2] > -0.2)


def clear_sky_ghi_w_m2(camera: Camera, times_s: Floats) -> Floats | None:
    """Global irradiance under Ineichen's clear sky, up to an hour past the first of the times."""
    if camera.latitude is None or camera.longitude is None:
        return None
    day = int(times_s[0] // _DAY_S)
    table = _clear_sky_table(camera.latitude, camera.longitude, camera.altitude_m, day)
    return np.interp(times_s - day * _DAY_S, _SECONDS, table)


@lru_cache(maxsize=_MOST_TABLES)
def _clear_sky_table(latitude: float, longitude: float, altitude_m: float, day: int) -> Floats:
    import pandas as pd
    from pvlib.irradiance import get_extra_radiation
    from pvlib.location import Location

    seconds = day * _DAY_S + np.arange(0, _DAY_S + 3601, _STEP_S)
    site, times = (
        Location(latitude, longitude, altitude=altitude_m),
        pd.to_datetime(seconds, unit="s", utc=True),
    )
    position = site.get_solarposition(times)
    ghi = site.get_clearsky(times, solar_position=position)["ghi"]
    # Ineichen's fit grows with altitude without bound. The thinnest, cleanest air still takes some.
    above_the_air = get_extra_radiation(times) * np.cos(np.radians(position["apparent_zenith"]))
    return np.minimum(ghi, _CLEAREST * np.maximum(above_the_air, 0)).to_numpy()


@lru_cache(maxsize=_MOST_TABLES)
def _day_table(latitude: float, longitude: float, altitude_m: float, day: int) -> Floats:
    import pandas as pd  # with pvlib, a second of start-up that most commands don't need
    from pvlib.solarposition import get_solarposition

    times = pd.to_datetime(day * _DAY_S + np.arange(0, _DAY_S + 1, _STEP_S), unit="s", utc=True)
    position = get_solarposition(times, latitude, longitude, altitude_m)
    elevation = np.radians(position["apparent_elevation"].to_numpy())
    azimuth = np.radians(position["azimuth"].to_numpy())
    level = np.cos(elevation)
    return np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])
