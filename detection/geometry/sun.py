"""The Sun's position and clear-sky irradiance as pvlib gives them, fast enough for every frame.

Importing pvlib brings in pandas and most of SciPy, which takes as long as a thousand frames do.
So its module for the Sun's position, which needs only NumPy, and its map of turbidity are opened
by themselves.
"""

import calendar
import math
from datetime import UTC, datetime
from functools import cache, lru_cache
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.physics.air import standard_pressure_hpa

# pvlib is slow for one instant and quick for many, so a day is tabulated and interpolated.
# Straight lines between minutes miss the Sun's arc by under 0.001 degrees.
_STEP_S = 60
_DAY_S = 86_400
_SECONDS = np.arange(0.0, _DAY_S + 3601, _STEP_S)  # of a table: a day, and an hour to forecast
_MOST_TABLES = 2048  # of 48 kB for a site and a day: more than one process can serve
# pvlib's defaults: the air that refracts, the refraction at sunrise, and terrestrial time's lead.
_AIR_C, _SUNRISE_REFRACTION_DEG, _DELTA_T_S = 12.0, 0.5667, 67.0
_SOLAR_CONSTANT_W_M2 = 1366.1
_CELLS_PER_DEG, _STEPS_PER_TURBIDITY = 12, 20  # of the map of turbidity
_FIRST_CELL_DEG = 90 - 0.5 / _CELLS_PER_DEG, -180 + 0.5 / _CELLS_PER_DEG  # its middle, north, east
_CLEAREST = 0.92  # of the light above the air
_NEW_MOON_S, _MONTH_S, _YEAR_DAYS = 947_182_440, 29.530589 * _DAY_S, 365.2425


def sun_direction(camera: Camera, time_s: float) -> Floats | None:
    """Unit vector (east, north, up) to the apparent Sun at a Unix time; None without a site."""
    if camera.latitude is None or camera.longitude is None:
        return None
    day, second = divmod(time_s, _DAY_S)
    table = _day_table(camera.latitude, camera.longitude, camera.altitude_m, int(day))
    index, part = divmod(second / _STEP_S, 1)
    (east, north, up), later = table[int(index) : int(index) + 2].tolist()
    east += part * (later[0] - east)
    north += part * (later[1] - north)
    up += part * (later[2] - up)
    length = math.hypot(east, north, up)
    return np.array((east / length, north / length, up / length))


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
    day = int(times_s.item(0) // _DAY_S)
    table = _clear_sky_table(camera.latitude, camera.longitude, camera.altitude_m, day)
    return np.interp(times_s - float(day * _DAY_S), _SECONDS, table)


@lru_cache(maxsize=_MOST_TABLES)
def _day_table(latitude: float, longitude: float, altitude_m: float, day: int) -> Floats:
    """Directions to the Sun, by NREL's Solar Position Algorithm."""
    site = latitude, longitude, altitude_m, standard_pressure_hpa(altitude_m), _AIR_C
    _, _, elevation, _, azimuth, _ = np.radians(
        _spa().solar_position(day * _DAY_S + _SECONDS, *site, _DELTA_T_S, _SUNRISE_REFRACTION_DEG)
    )
    level = np.cos(elevation)
    return np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])


@lru_cache(maxsize=_MOST_TABLES)
def _clear_sky_table(latitude: float, longitude: float, altitude_m: float, day: int) -> Floats:
    """Global irradiance by Ineichen and Perez (2002), without their brightening of a low Sun."""
    up = np.maximum(_day_table(latitude, longitude, altitude_m, day)[:, 2], 0)
    dates = [datetime.fromtimestamp(one * _DAY_S, UTC) for one in (day, day + 1)]
    which = (_SECONDS // _DAY_S).astype(int)
    turbidity = np.array([_turbidity(latitude, longitude, date) for date in dates])[which]
    above_the_air = np.array([_sunlight_w_m2(date) for date in dates])[which] * up

    air_mass = _air_mass(up) * standard_pressure_hpa(altitude_m) / standard_pressure_hpa(0)
    depth = math.exp(-altitude_m / 8000) + math.exp(-altitude_m / 1250) * (turbidity - 1)
    extinction = (0.0387 + 3.92e-5 * altitude_m) * air_mass * depth
    share = (0.868 + 5.09e-5 * altitude_m) * np.exp(-extinction)
    # The fit grows with altitude without bound. The thinnest, cleanest air still takes some.
    return above_the_air * np.minimum(share, _CLEAREST)


def _air_mass(up: Floats) -> Floats:
    """At sea level, from the sine of the apparent elevation (Kasten and Young, 1989)."""
    return 1 / (up + 0.50572 * (np.degrees(np.arcsin(up)) + 6.07995) ** -1.6364)


def _sunlight_w_m2(date: datetime) -> float:
    """Above the air, at the day's distance from the Sun (Spencer, 1971)."""
    angle = math.tau * (date.timetuple().tm_yday - 1) / 365
    yearly = 0.034221 * math.cos(angle) + 0.00128 * math.sin(angle)
    half_yearly = 0.000719 * math.cos(2 * angle) + 0.000077 * math.sin(2 * angle)
    return _SOLAR_CONSTANT_W_M2 * (1.00011 + yearly + half_yearly)


def _turbidity(latitude: float, longitude: float, date: datetime) -> float:
    """Linke's turbidity, on straight lines between the middles of the months."""
    lengths = np.array([calendar.monthrange(date.year, month)[1] for month in range(1, 13)])
    middles, monthly = lengths.cumsum() - lengths / 2, _monthly_turbidity(latitude, longitude)
    return float(np.interp(date.timetuple().tm_yday, middles, monthly, period=lengths.sum()))


@lru_cache(maxsize=_MOST_TABLES)
def _monthly_turbidity(latitude: float, longitude: float) -> Floats:
    import h5py  # a twentieth of a second of start-up that most commands don't need

    with h5py.File(_pvlib_folder() / "data" / "LinkeTurbidities.h5") as file:
        cells = file["LinkeTurbidity"]
        offsets_deg = np.array([_FIRST_CELL_DEG[0] - latitude, longitude - _FIRST_CELL_DEG[1]])
        nearest = np.rint(offsets_deg * _CELLS_PER_DEG).astype(int)
        row, column = nearest.clip(0, np.subtract(cells.shape[:2], 1))
        return cells[row, column] / _STEPS_PER_TURBIDITY


@cache
def _spa() -> ModuleType:
    """A copy of `pvlib.spa` that is kept out of `sys.modules`, so pvlib's users never meet it."""
    spec = spec_from_file_location("pvlib.spa", _pvlib_folder() / "spa.py")
    assert spec and spec.loader
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _pvlib_folder() -> Path:
    spec = find_spec("pvlib")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'pvlib'", name="pvlib")
    return Path(spec.origin).parent
