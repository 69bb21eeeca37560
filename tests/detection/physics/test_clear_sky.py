import numpy as np
import pandas as pd
import pytest
from pvlib.location import Location

from detection.camera import Camera
from detection.geometry.sun import sun_direction
from detection.physics.clear_sky import clear_sky_ghi_w_m2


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
