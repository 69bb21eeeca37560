"""The clear sky's curve and envelope, on skies whose clear part is known."""

import numpy as np
import pytest

from detection.physics.air import Air
from detection.preprocessing.clear_sky import ClearSky, SkySample
from detection.preprocessing.coldest_sky import BAND_LOG_AIRMASS, BANDS, band_minima
from detection.preprocessing.curve import ClearSkyCurve, fit_from_below

LOG_AIRMASS = np.linspace(0.1, 1.2, 4000, dtype=np.float32)
CLEAR_K = 228 + 18 * LOG_AIRMASS + 3 * LOG_AIRMASS**2
AIR = Air(285, measured=True)


def sky(cloud_k=0.0, calm=False):
    return SkySample(CLEAR_K + cloud_k, LOG_AIRMASS, np.full(LOG_AIRMASS.size, calm))


def error_k(clear_sky):
    return clear_sky.curve.temperature_k(LOG_AIRMASS) - CLEAR_K


def test_the_curve_levels_off_beyond_its_knee():
    curve = ClearSkyCurve(zenith_k=230, slope_k=20, bend_k=1, levelling_k=-4)
    assert curve.temperature_k(np.float32([[0, 1, 2.2]])) == pytest.approx(
        np.array([[230, 251, 230 + 44 + 4.84 - 4]])
    )


def test_the_fit_ignores_points_that_lie_above_the_curve():
    true = ClearSkyCurve(230, 18, 1, -3).temperature_k(BAND_LOG_AIRMASS)
    cloud_k = np.random.default_rng(0).uniform(3, 20, BANDS) * (np.arange(BANDS) % 3 == 0)
    curve = fit_from_below(BAND_LOG_AIRMASS, true + cloud_k, ClearSkyCurve())
    assert curve.temperature_k(BAND_LOG_AIRMASS) == pytest.approx(true, abs=0.3)


def test_one_point_gives_the_height_and_the_prior_the_shape():
    curve = fit_from_below(np.float32([0.5]), np.array([240.0]), ClearSkyCurve(0, 16, 0, -1))
    assert curve.coefficients == pytest.approx((232, 16, 0, -1), abs=1e-6)


def test_cloud_overhead_does_not_leave_the_clear_sky_flat():
    log_airmass = BAND_LOG_AIRMASS[10:33]
    clear_k = 230 + 22 * log_airmass.astype(float)
    curve = fit_from_below(log_airmass, clear_k + 12 * (log_airmass < 0.16), ClearSkyCurve())
    assert curve.temperature_k(log_airmass) == pytest.approx(clear_k, abs=0.7)


def test_a_bands_minimum_is_the_mean_of_its_coldest_pixels():
    zenith_deg = np.array([86.9, 0, 1.9, 1, 2.1, 45, 44.1])
    log_airmass = -np.log(np.cos(np.radians(zenith_deg))).astype(np.float32)
    expected = np.full(BANDS, np.inf)
    expected[[0, 1, 22, 43]] = 3.25, -1, 2, 7
    assert band_minima(np.float32([7, 3, 3.5, 4.5, -1, 9, 2]), log_airmass) == pytest.approx(
        expected
    )


def test_the_clear_sky_is_found_through_few_gaps():
    rng, clear_sky = np.random.default_rng(0), ClearSky()
    cloud_k = rng.uniform(3, 30, CLEAR_K.size) * (rng.uniform(size=CLEAR_K.size) < 0.95)
    assert clear_sky.update(sky(cloud_k.astype(np.float32)), AIR, 0.0)
    assert error_k(clear_sky) == pytest.approx(0, abs=0.7)


@pytest.mark.parametrize(("warmer_k", "step_k"), [(3, 3), (-4, -4), (8, 8), (8, 0)])
def test_a_shutter_step_is_followed_and_a_veil_is_not(warmer_k, step_k):
    clear_sky = ClearSky()
    clear_sky.update(sky(), AIR, 0.0)
    shows_clear_sky = clear_sky.update(sky(warmer_k), AIR, 15.0, step_k)
    assert shows_clear_sky == (step_k == warmer_k)
    assert error_k(clear_sky) == pytest.approx(step_k, abs=0.5 if shows_clear_sky else 2.5)


@pytest.mark.parametrize("calm", [True, False])
def test_a_sky_that_warms_faster_than_air_is_clear_only_if_it_is_calm(calm):
    clear_sky = ClearSky()
    for index in range(41):  # 5 K in 10 minutes
        shows_clear_sky = clear_sky.update(sky(index / 8, calm), AIR, 15.0)
    assert shows_clear_sky == calm
    assert (error_k(clear_sky).mean() > 4.5) == calm
