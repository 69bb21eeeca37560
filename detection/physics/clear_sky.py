"""Clear-sky irradiance, by pvlib. That is slow for one instant, so each day is tabulated."""

from functools import lru_cache

import numpy as np

from detection.common.arrays import Floats
from detection.geometry.sun import DAY_S, MOST_TABLES, TABLE_SECONDS, Place, sun_table, table_times

# Ineichen's fit grows with altitude without bound, yet the thinnest, cleanest air takes some light.
_MAX_CLEARNESS_INDEX = 0.92


def clear_sky_ghi_w_m2(place: Place, times_s: Floats) -> Floats | None:
    """Global horizontal irradiance under a clear sky, after Ineichen and Perez (2002).

    Parameters
    ----------
    place
        Its Linke turbidity comes from pvlib's climatology.
    times_s
        Unix times, none more than an hour after the first.

    Returns
    -------
    W/m², of the same shape. None for a camera with no site.
    """
    if place.latitude is None or place.longitude is None:
        return None
    day = int(times_s.item(0) // DAY_S)
    table = _clear_sky_table(place.latitude, place.longitude, place.altitude_m, day)
    return np.interp(times_s - float(day * DAY_S), TABLE_SECONDS, table)


@lru_cache(maxsize=MOST_TABLES)
def _clear_sky_table(latitude: float, longitude: float, altitude_m: float, day: int) -> Floats:
    from pvlib import atmosphere, clearsky, irradiance  # Their import takes a second.

    times, up = table_times(day), sun_table(latitude, longitude, altitude_m, day)[:, 2]
    zenith_deg = np.degrees(np.arccos(up))
    airmass = atmosphere.get_absolute_airmass(
        atmosphere.get_relative_airmass(zenith_deg), atmosphere.alt2pres(altitude_m)
    )
    turbidity = clearsky.lookup_linke_turbidity(times, latitude, longitude).to_numpy()
    extraterrestrial_w_m2 = irradiance.get_extra_radiation(times).to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):  # at night, in the beam's part
        sky = clearsky.ineichen(zenith_deg, airmass, turbidity, altitude_m, extraterrestrial_w_m2)
    return np.minimum(sky["ghi"], _MAX_CLEARNESS_INDEX * extraterrestrial_w_m2 * up.clip(0))
