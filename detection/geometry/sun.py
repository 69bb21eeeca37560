"""Where the Sun stands, by pvlib. That is slow for one instant, so each day is tabulated."""

import math
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats

DAY_S = 86_400
_STEP_S = 60  # straight lines between minutes miss the Sun's arc by under 0.001 degrees
TABLE_SECONDS = np.arange(0.0, DAY_S + 3601, _STEP_S)
"""The times of a day's table, from midnight UTC: the day, and an hour to forecast."""
MOST_TABLES = 2048
"""How many are kept, at 48 kB for a site and a day: more than one process can serve."""
_NEW_MOON_S = 947_182_440  # 6 January 2000
_LUNAR_MONTH_S = 29.530589 * DAY_S
_YEAR_DAYS = 365.2425


class Place(Protocol):
    """Anything that stands somewhere on Earth, as a `Camera` with a site does."""

    @property
    def latitude(self) -> float | None: ...
    @property
    def longitude(self) -> float | None: ...
    @property
    def altitude_m(self) -> float: ...


def sun_direction(place: Place, time_s: float) -> Floats | None:
    """The unit vector (east, north, up) to the apparent Sun at a Unix time; None without a site."""
    if place.latitude is None or place.longitude is None:
        return None
    day, second = divmod(time_s, DAY_S)
    table = sun_table(place.latitude, place.longitude, place.altitude_m, int(day))
    index, part = divmod(second / _STEP_S, 1)
    direction = np.dot((1 - part, part), table[int(index) : int(index) + 2])
    return direction / math.hypot(*direction.tolist())


def moon_is_bright(camera: Camera, time_s: float) -> bool:
    """Whether the Moon is up and over a third full at a Unix time, give or take an hour.

    It stands where the Sun will be after its phase's share of a year, that share of a day earlier.
    """
    phase = (time_s - _NEW_MOON_S) / _LUNAR_MONTH_S % 1
    moon = sun_direction(camera, time_s + (round(phase * _YEAR_DAYS) - phase) * DAY_S)
    return moon is not None and 0.2 < phase < 0.8 and bool(moon[2] > -0.2)


@lru_cache(maxsize=MOST_TABLES)
def sun_table(latitude: float, longitude: float, altitude_m: float, day: int) -> Floats:
    """Unit vectors to the apparent Sun at the `TABLE_SECONDS` of a day since 1970: (times, 3).

    They are by NREL's Solar Position Algorithm (Reda and Andreas, 2004).
    """
    from pvlib.solarposition import get_solarposition  # Its import takes a second.

    position = get_solarposition(table_times(day), latitude, longitude, altitude_m)
    elevation, azimuth = np.radians(position[["apparent_elevation", "azimuth"]].to_numpy().T)
    level = np.cos(elevation)
    return np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])


def table_times(day: int) -> Any:
    """The `TABLE_SECONDS` of a day since 1970, as a `pandas.DatetimeIndex` in UTC."""
    import pandas as pd

    return pd.to_datetime(day * DAY_S + TABLE_SECONDS.astype(int), unit="s", utc=True)
