from datetime import UTC, datetime

import numpy as np
import pytest

from detection.camera import Camera
from detection.frame import Readings
from detection.physics.air import (
    TROPOPAUSE_M,
    Air,
    brightness_temperature_k,
    moist_lapse_rate_k_m,
    radiance,
    vapour_pressure_hpa,
)

NO_SITE = Camera(altitude_m=2000, diagonal_fov_deg=60)


@pytest.mark.parametrize(("celsius", "hpa"), [(0, 6.11), (20, 23.39), (30, 42.47)])
def test_vapour_pressure_agrees_with_the_steam_tables(celsius, hpa):
    assert vapour_pressure_hpa(celsius) == pytest.approx(hpa, rel=0.002)


@pytest.mark.parametrize(("celsius", "k_km"), [(3.9, 6.0), (-70, 9.75)])
def test_the_moist_lapse_rate_nears_the_dry_one_in_cold_air(celsius, k_km):
    assert 1000 * moist_lapse_rate_k_m(celsius, 1013.25) == pytest.approx(k_km, abs=0.1)


def test_height_is_cooling_over_the_lapse_rate_within_the_troposphere():
    air = Air.from_readings(Readings(3.9, pressure_hpa=1013.25), NO_SITE, 0)
    middle, warm, cold = air.height_m(np.array([277.05 - 12, 290, 160], np.float32))
    assert middle == pytest.approx(2000, rel=0.02)
    assert 0 < warm <= 100
    assert cold == TROPOPAUSE_M


def test_the_standard_atmosphere_stands_in_for_missing_readings():
    air = Air.from_readings(Readings(), NO_SITE, 0)
    assert (air.temperature_k, air.lapse_k_m) == pytest.approx((275.15, 0.0065))
    assert not air.measured
    lapse_k_m = Air.from_readings(Readings(10), NO_SITE, 0).lapse_k_m
    assert lapse_k_m == pytest.approx(moist_lapse_rate_k_m(10, 795), rel=1e-3)


@pytest.mark.parametrize(
    ("site", "january_c", "july_c"),
    [
        ((1.4, 103.9, 10), 27, 28),  # Singapore
        ((35.0, -106.6, 1620), 3, 26),  # Albuquerque
        ((52.5, 13.4, 40), 1, 20),  # Berlin
        ((-33.4, -70.7, 520), 21, 9),  # Santiago
    ],
)
def test_the_usual_temperature_is_near_a_citys_monthly_means(site, january_c, july_c):
    keys = dict(zip(("latitude", "longitude", "altitude_m"), site, strict=True))
    camera = Camera(**keys, diagonal_fov_deg=60)
    for month, mean_c in ((1, january_c), (7, july_c)):
        times_s = [datetime(2021, month, 15, hour, tzinfo=UTC).timestamp() for hour in range(24)]
        day_k = [Air.from_readings(Readings(), camera, time_s).temperature_k for time_s in times_s]
        assert np.mean(day_k) - 273.15 == pytest.approx(mean_c, abs=7)
        assert (np.argmax(day_k) + camera.longitude / 15) % 24 == pytest.approx(15, abs=1)


def test_radiance_follows_plancks_law():
    planck = np.expm1(14_388 / 10.5 / 230) / np.expm1(14_388 / 10.5 / 290)
    assert radiance(290) / radiance(230) == pytest.approx(planck, rel=0.01)
    assert brightness_temperature_k(radiance(255.0)) == pytest.approx(255)


def test_a_clear_sky_warms_toward_the_horizon_and_with_humidity():
    dry, humid = (
        np.array([Air(293, dew_point_c=dew).clear_sky_k(airmass) for airmass in (1, 2, 5)])
        for dew in (-10, 15)
    )
    assert (np.diff(dry) > 0).all()
    assert ((dry < humid) & (humid < 293)).all()
