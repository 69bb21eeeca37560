"""Each compiled stage from an outlook to a forecast, against its statement in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from detection.nowcast import blend, history, nowcaster, record
from detection.nowcast.blend import Blend
from detection.nowcast.corridor import ARRIVALS_S, HORIZONS_S, STEPS, Corridor
from detection.nowcast.history import TERMS
from detection.nowcast.record import Record
from detection.results import Occlusion


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.mark.parametrize("frames", [1, 2, 500])
def test_means_and_moments_run(rng, frames):
    (means, moments), latest = rng.random((2, 3, 4)), rng.random(3)
    news = latest[:, None] - means
    rate = 0 if frames == 1 else max(1 - np.exp(-15 / history._MOMENTS_S), 1 / (frames - 1))
    expected = (
        means + np.maximum(1 - np.exp(-15 / history._SPANS_S), 1 / frames) * news,
        moments + rate * (news[[0, 1, 0]] * news[[0, 1, 1]] - moments),
    )
    assert_allclose(history._updated(means, moments, tuple(latest), 15.0, frames), expected)


@pytest.mark.parametrize("elapsed_s", [15.0, 37.5, 1000.0])
def test_growth_compares_each_cloud_with_itself(rng, elapsed_s):
    growth, last_path, last_seen, path, seen = rng.random((5, ARRIVALS_S.size))
    then_s, most = ARRIVALS_S + elapsed_s, history._FASTEST_GROWTH
    both = seen * np.interp(then_s, ARRIVALS_S, last_seen, right=0)
    rate = np.clip(
        both * (path - np.interp(then_s, ARRIVALS_S, last_path)) / elapsed_s, -most, most
    )
    expected = rate + np.exp(-elapsed_s / history._GROWTH_S) * (growth - rate)
    assert_allclose(history._grown(growth, last_path, last_seen, path, seen, elapsed_s), expected)


def test_the_terms_and_the_features_are_in_the_order_that_was_fitted(rng):
    (path, seen, growth), broad = rng.random((3, ARRIVALS_S.size)), rng.random(7)
    changes, common, moments = rng.normal(size=10), rng.normal(size=11), rng.random((3, 4))
    ahead, around = path[STEPS], history._AROUND @ path
    own = [ahead - path[0], around - path[0], broad[1:] - broad[0], 15 * growth.cumsum()[STEPS - 1]]
    terms = np.array(np.broadcast_arrays(*changes[:4], *own, *changes[4:]))
    assert_allclose(history._terms(changes, path, broad, growth), terms.T)

    of_index, of_sun = np.sqrt(moments[:2] + history._CALM**2)
    expected = np.broadcast_arrays(
        *np.log(np.append(of_index, of_sun) / 0.1),
        *4 * np.log(of_index[:3] / of_index[3]),
        *2 * moments[2] / (of_index * of_sun),
        *common,
        *(np.log(HORIZONS_S / 240), 2 * seen[STEPS] - 1, 3 * ahead - 2, 3 * around - 2),
        *np.arcsinh(terms / 0.15),
    )
    found = history._features(moments, common, terms.T.copy(), seen, path[0])
    assert_allclose(found.T, expected, atol=1e-5)


def test_the_blend_weighs_the_terms(rng):
    outputs, terms = rng.normal(size=(6, TERMS + 3)), rng.normal(size=(6, TERMS))
    sides = blend.USUAL_SPREAD * np.exp(outputs[:, TERMS:-1].T)
    expected = (outputs[:, :TERMS] * terms).sum(1), *sides, special.expit(outputs[:, -1])
    assert_allclose(blend._read(outputs, terms), expected)


def test_the_record_adjusts_a_blend_by_ridge_regression(rng):
    said = rng.normal(size=(6, 40, TERMS + 2))
    kept = Record(said[..., :-1].swapaxes(1, 2) @ said, rng.normal(size=(2, 6)))
    sums = np.tensordot(record._SHARED, kept.sums, 1)
    weights = np.linalg.solve(sums[..., :-1] + np.diag(record._RIDGE), sums[..., -1:])[..., 0]
    assert_allclose(kept.weights(), weights)

    one = Blend(*rng.random((4, 6)), rng.normal(size=(6, TERMS)))
    trust = np.clip(record._FIRST_TRUST + weights[:, 0], 0, record._MOST_TRUST)
    mean = 0.7 + trust * one.change + (weights[:, 1:] * one.terms).sum(1)
    below, above = record._UNMEASURED_FACTOR * np.exp(kept.widening) * (one.below, one.above)
    assert_allclose(kept.adjusted(0.7, one, is_measured=False), (mean, mean - below, mean + above))


def test_a_forecast_is_kept_until_it_is_due_and_then_learnt_from(rng):
    kept, one = Record(), Blend(*rng.random((4, 6)), rng.normal(size=(6, TERMS)))
    forecast = np.repeat([[0.6], [0.5], [0.8]], 6, 1)
    for time_s, index in [(0, 0.1), (500, 0.2), (880, 0.3), (885, 0.4), (940, 0.5)]:
        kept.issue(time_s, index, one, forecast)
    assert_array_equal(kept.issued_s, [500, 880, 940])

    kept.verify(1003, 15, 0.9)  # The last is due at a minute, and the one before at two.
    weights = np.array([1, 1, 0, 0, 0, 0]) * 15 / record._ALIKE_S
    said = np.column_stack([one.change, one.terms])
    left = 0.9 - np.array([0.5, 0.3, 0, 0, 0, 0]) - record._FIRST_TRUST * one.change
    expected = np.einsum("h,ha,hb->hab", weights / 0.32**2, said, np.column_stack([said, left]))
    assert_allclose(kept.sums, expected, atol=1e-5)
    assert_allclose(kept.widening, record._WIDENING * weights * [[-0.1], [0.9]])


@pytest.mark.parametrize(
    ("is_blocked", "seen", "expected"),
    [
        (False, [1, 1, 1, 1, 1], Occlusion(15, 2)),
        (True, [1, 1, 1, 1, 1], Occlusion(60, 1)),
        (False, [1, 0, 1, 1, 1], Occlusion(60, 1)),
        (False, [1, 0, 1, 1, 0], None),
    ],
)
def test_the_next_occlusion_is_by_cloud_that_was_seen(is_blocked, seen, expected):
    layers = np.array([[1, 0.8, 0.8, 1, 0.3], [1, 0.6, 0.1, 1, 0.9]])
    corridors = [Corridor(0, one, np.array(seen), 1) for one in layers]
    assert nowcaster._next_occlusion(corridors, layers.prod(0), is_blocked) == expected
