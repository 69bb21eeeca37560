import numpy as np
import pandas as pd
import pytest
from pvlib.solarposition import get_solarposition

from detection.camera import Camera
from detection.geometry.sun import sun_direction


@pytest.mark.parametrize("site", [(35.08, -106.63, 1620), (-33.9, 151.2, 0), (78.2, 15.6, 10)])
def test_interpolation_agrees_with_pvlib(site):
    camera = Camera(latitude=site[0], longitude=site[1], altitude_m=site[2], diagonal_fov_deg=60)
    midnight_s = 1_592_697_600
    times_s = midnight_s + np.append(np.random.default_rng(0).uniform(0, 86_400, 60), [0, -0.001])
    expected = get_solarposition(pd.to_datetime(times_s, unit="s", utc=True), *site)
    day = expected["apparent_elevation"].to_numpy() > 2
    east, north, up = np.array([sun_direction(camera, time_s) for time_s in times_s[day]]).T
    assert day.sum() > 10
    assert np.degrees(np.arcsin(up)) == pytest.approx(expected["apparent_elevation"][day], abs=0.01)
    azimuth_deg = np.degrees(np.arctan2(east, north)) % 360
    assert azimuth_deg == pytest.approx(expected["azimuth"][day], abs=0.01)


def test_no_site_gives_no_sun():
    assert sun_direction(Camera(diagonal_fov_deg=60), 1.6e9) is None
