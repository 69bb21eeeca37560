import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pvlib.location import Location
from pvlib.solarposition import get_solarposition

from detection.camera import Camera
from detection.geometry.sun import clear_sky_ghi_w_m2, sun_direction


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


@pytest.mark.parametrize("altitude_m", [0, 3000, 5000, 9000])
def test_the_clear_sky_gives_less_than_the_top_of_the_atmosphere(altitude_m):
    camera = Camera(latitude=-23, longitude=-67.8, altitude_m=altitude_m, diagonal_fov_deg=60)
    times_s = 1_609_459_200 + 3600 * np.arange(11.0, 23)  # on 1 January, when the Sun gives 1,414
    above = [1414 * sun_direction(camera, time_s)[2] for time_s in times_s]
    shares = clear_sky_ghi_w_m2(camera, times_s) / above
    assert shares.max() < 0.95
    assert shares.max() > 0.7


@pytest.mark.parametrize("date", ["2018-01-08", "2020-02-29", "2020-12-31", "2021-07-31"])
@pytest.mark.parametrize(
    "site",
    [(35.08, -106.63, 1620), (44, 126.75, 260), (-19, 147.75, 0), (90, 180, 0), (-90, -180, 0)],
)
def test_the_clear_sky_is_pvlibs(site, date):
    camera = Camera(latitude=site[0], longitude=site[1], altitude_m=site[2], diagonal_fov_deg=60)
    times = pd.date_range(date, periods=150, freq="10min", tz="UTC")  # on into the next day
    expected = Location(*site[:2], altitude=site[2]).get_clearsky(times)["ghi"].to_numpy()
    found = clear_sky_ghi_w_m2(camera, np.array([time.timestamp() for time in times]))
    assert found == pytest.approx(expected, abs=0.01)


def test_the_tables_need_neither_pandas_nor_the_rest_of_pvlib():
    code = (
        "import sys, numpy; from detection import camera; from detection.geometry import sun;"
        " sun.clear_sky_ghi_w_m2(camera.load_camera('girasol'), numpy.array([1.6e9]));"
        " print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "pvlib", "pvlib.spa", "scipy.linalg"} & set(modules)
