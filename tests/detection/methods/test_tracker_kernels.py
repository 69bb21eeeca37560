"""Each compiled stage of the tracker, against its statement in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from detection import detector
from detection.methods.tracker import features, height, track

SHAPE = (19, 23)


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def normal(rng, count):
    return rng.normal(size=(count, *SHAPE)).astype("f4")


def uniform(rng, count):
    return rng.uniform(0.01, 1, (count, *SHAPE)).astype("f4")


def test_a_contest_keeps_the_least_variance_and_gives_a_bounded_advantage(rng):
    least, variance = uniform(rng, 2)
    all_valid, valid = uniform(rng, 2).round()
    expected = np.minimum(least, variance), all_valid * valid
    track._contest(least, all_valid, variance, valid)
    assert_array_equal((least, all_valid), expected)

    (log_ratio,) = 3 * normal(rng, 1)
    advantage = np.clip(log_ratio - 0.7, 0, 2) * valid
    found = track._advantage(log_ratio, valid, variance, 0.7, 2.0)
    assert_allclose(found, (advantage, advantage / variance), atol=1e-4)


def test_the_wind_step_is_weighted_least_squares_under_a_prior(rng):
    slope, (error, weights, summed) = 100 * normal(rng, 2), normal(rng, 3)
    equations = np.ones((2, 3))
    total = track._add_equations(equations, slope, error, weights, summed)
    terms = np.vstack([slope.reshape(2, -1), error.ravel()])
    assert_allclose(equations, 1 + (terms[:2] * weights.clip(0).ravel()) @ terms.T, rtol=1e-3)
    assert total == pytest.approx(summed.sum(), abs=1e-3)

    information, pull = equations[:, :2], equations[:, 2]
    expected = np.linalg.solve(information + 1e6 * np.eye(2), pull)
    assert_allclose(track._solved(information, pull, 1e6), expected)


def test_the_sky_is_measured_by_thickness_and_slope(rng):
    valid, cloudy, thickness, rise_k = uniform(rng, 4)
    valid, cloud, rise_k = valid.round(), cloudy > 0.3, 5 * rise_k
    logs = normal(rng, 2)[:, ::2, ::2].copy()
    used = valid[::2, ::2] > 0
    level = (cloud * (1 + np.digitize(thickness, features._LEVELS)))[::2, ::2][used]
    slope = np.digitize(rise_k / 2, features._SLOPES_K)[::2, ::2][used]
    texture, left = logs[:, used]
    pixels = np.bincount(level, minlength=5) + 5
    expected = [
        *2 * np.sqrt(np.bincount(3 * level + slope, minlength=15) / used.sum()),
        *np.bincount(level, texture - left, 5) / pixels,
        *np.bincount(level, left / 2, 5) / pixels,
    ]
    found = features._by_cell(valid, cloud, thickness, rise_k, logs)
    assert_allclose(found[:-2], expected, atol=1e-6)


def test_a_track_is_measured_by_sums(rng):
    advantage, thickness, raised, thin = uniform(rng, 4)
    coherence, smoothed, strongest, nearest = normal(rng, 4)
    weight = advantage + coherence.clip(0) ** 2
    terms = [
        *(weight * one for one in (1, thickness, thickness**2, raised, strongest > 0)),
        np.minimum(coherence, nearest).clip(0),
        smoothed > features._STRONG_COHERENCE,
        advantage > 0.5,
        coherence * thin,
        advantage * thin,
    ]
    maps = advantage, coherence, smoothed, strongest, nearest, thickness, raised, thin
    assert_allclose(features._track_sums(*maps), np.sum(terms, (1, 2)), atol=1e-2)


def test_a_layer_is_summed_up_by_weighted_quantiles(rng):
    emissivity, share, up, clear_k = maps = uniform(rng, 4)
    pixels = emissivity.argsort(None)[rng.random(share.size) < 0.5]
    own, weights = emissivity.take(pixels), (share**4 * up**2).take(pixels)
    quantiles = np.quantile(own, height._PARTS, weights=weights, method="inverted_cdf")
    thickest = pixels[own >= quantiles[2]]
    opaque = np.average(own > 0.93 * quantiles[3], weights=weights)
    means = clear_k.take(thickest).mean(), up.take(thickest).mean()
    expected = [weights.sum(), *quantiles, opaque, *means]
    assert_allclose(height._summary(pixels, *maps), expected, rtol=1e-4)
    assert not height._summary(pixels[:0], *maps).any()


@pytest.mark.parametrize("layers", [0, 1, 3])
def test_the_mask_names_the_largest_share(rng, layers):
    shares, (cloud, sky) = uniform(rng, layers), uniform(rng, 2) > 0.3
    largest = np.argmax([np.zeros(SHAPE), *shares], 0)
    assert_array_equal(detector._mask(shares, cloud, sky, 255), np.where(sky, cloud * largest, 255))
