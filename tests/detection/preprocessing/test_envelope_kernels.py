"""The compiled stages of the clear sky's curve, against their statements in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from detection.preprocessing import envelope


def terms(log_airmass):
    beyond = np.maximum(log_airmass - envelope._KNEE, 0)
    return np.stack([np.ones_like(beyond), log_airmass, log_airmass**2, beyond**2], -1)


def test_the_curve_is_a_sum_of_its_terms():
    curve, log_airmass = np.array([230, 20, 1.5, -3]), np.linspace(0, 3, 35).reshape(5, 7)
    assert_allclose(envelope.evaluate(curve, log_airmass), terms(log_airmass) @ curve)


def test_an_image_splits_into_the_curve_and_the_rest():
    curve, (image_k, log_airmass) = envelope.USUAL_CURVE, np.float32([[[1, 2, 3]], [[0, 1, 2]]])
    clear_k = terms(log_airmass) @ curve
    assert_allclose(envelope.split(curve, image_k, log_airmass), [clear_k, image_k - clear_k], 1e-6)


@pytest.mark.parametrize("shape", [(60, 80), (17, 19)])
def test_a_floor_is_the_mean_near_a_bands_least(shape):
    rng = np.random.default_rng(0)
    zenith_deg, values_k = rng.uniform(0, 87, shape), rng.normal(0, 2, shape).astype("f4")
    where, expected = (rng.random(shape) < 0.8) & (zenith_deg // 2 != 9), np.full(44, np.inf)
    for band in np.unique(zenith_deg[where] // 2).astype(int):
        own = values_k[where & (zenith_deg // 2 == band)]
        expected[band] = own[own < own.min() + envelope.FLOOR_DEPTH_K].mean()
    log_airmass = -np.log(np.cos(np.radians(zenith_deg))).astype("f4")
    assert_allclose(envelope.band_floors(values_k, log_airmass, where), expected, atol=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_is_reweighted_ridge_regression(seed):
    rng, design = np.random.default_rng(seed), terms(envelope.CENTRES)
    temperature_k = design @ [230, 20, 0.5, -2] + rng.exponential(2, envelope.BANDS) ** 2
    weights = np.ones(envelope.BANDS)
    for tolerance_k in envelope._TOLERANCES_K:
        weighted = design.T * weights / weights.max()
        for held in np.outer([0, envelope.BANDS], [0, 1, 0, 0]):  # The slope, if it is too flat.
            pull = envelope._FIRMNESS * envelope.USUAL_CURVE + held * envelope._FLATTEST_K
            prior = np.diag(envelope._FIRMNESS + held)
            curve = np.linalg.solve(weighted @ design + prior, weighted @ temperature_k + pull)
            if curve[1] >= envelope._FLATTEST_K:
                break
        weights = (1 + ((temperature_k - design @ curve).clip(0) / tolerance_k) ** 2) ** -2
    assert_allclose(envelope.fit_beneath(envelope.CENTRES, temperature_k), curve, rtol=1e-6)


def test_cloud_overhead_does_not_leave_the_clear_sky_flat():
    log_airmass = envelope.CENTRES[10:33]
    clear_k = 230 + 22 * log_airmass
    curve = envelope.fit_beneath(log_airmass, clear_k + 12 * (log_airmass < 0.16))
    assert_allclose(envelope.evaluate(curve, log_airmass), clear_k, atol=0.7)


def test_the_fit_leaves_out_the_points_that_are_not_chosen():
    temperature_k = np.random.default_rng(0).normal(230 + 20 * envelope.CENTRES)
    where = np.arange(envelope.BANDS) % 3 == 0
    expected = envelope.fit_beneath(envelope.CENTRES[where], temperature_k[where])
    temperature_k[~where] = np.inf
    found = envelope.fit_chosen(envelope.CENTRES, temperature_k, where, envelope.USUAL_CURVE)
    assert_allclose(found, expected)
