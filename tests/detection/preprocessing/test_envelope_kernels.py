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


def test_a_floor_is_the_mean_near_a_bands_least():
    rng = np.random.default_rng(0)
    zenith_deg, values_k = rng.uniform(0, 80, 3000), rng.normal(240, 2, 3000)
    expected = np.full(envelope.BANDS, np.inf)
    for band in range(40):
        own = values_k[zenith_deg // 2 == band]
        expected[band] = own[own < own.min() + envelope.FLOOR_DEPTH_K].mean()
    assert_allclose(
        envelope.band_floors(values_k, -np.log(np.cos(np.radians(zenith_deg)))), expected
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_fit_is_reweighted_ridge_regression(seed):
    rng, design = np.random.default_rng(seed), terms(envelope.CENTRES)
    temperature_k = design @ [230, 20, 0.5, -2] + rng.exponential(2, envelope.BANDS) ** 2
    weights, is_flat = np.ones(envelope.BANDS), False
    for tolerance_k in envelope._TOLERANCES_K:
        weighted = design.T * weights / weights.max()
        held = np.array([0, envelope.BANDS * is_flat, 0, 0])  # The slope, once it was too flat.
        pull = envelope._FIRMNESS * envelope.USUAL_CURVE + held * envelope._FLATTEST_K
        prior = np.diag(envelope._FIRMNESS + held)
        curve = np.linalg.solve(weighted @ design + prior, weighted @ temperature_k + pull)
        is_flat |= curve[1] < envelope._FLATTEST_K
        weights = (1 + ((temperature_k - design @ curve).clip(0) / tolerance_k) ** 2) ** -2
    assert_allclose(envelope.fit_beneath(envelope.CENTRES, temperature_k), curve, rtol=1e-6)
