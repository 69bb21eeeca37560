import math

import numpy as np
import pytest

from detection.geometry.view import to_plane
from detection.methods.paper.evidence import _counts
from detection.methods.paper.hypotheses import _blend_in, _spread
from detection.methods.paper.layers import _median_shift, _own_pixels, _velocity, _weigh

SHAPE = (30, 41)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_responsibilities_are_spread_over_the_cloud(random):
    cloud, by_row = random.random(SHAPE) < 0.6, random.random((2, 9))
    rows, expected = random.integers(9, size=cloud.sum()), np.zeros((2, *SHAPE))
    expected[:, cloud] = by_row[:, rows]
    np.testing.assert_array_equal(_spread(by_row, rows, np.flatnonzero(cloud), SHAPE), expected)


def test_flows_are_blended_by_their_shares(random):
    cloud, share, flow = (
        random.random(SHAPE) < 0.6,
        random.random(SHAPE),
        random.random((*SHAPE, 2)),
    )
    blend = np.ones((2, cloud.sum()))
    _blend_in(share, flow, np.flatnonzero(cloud), blend)
    np.testing.assert_allclose(blend.T, 1 + (share[..., None] * flow)[cloud])


def test_bars_count_as_a_histogram_does(random):
    values = random.normal(size=500)
    expected, edges = np.histogram(values, 24)
    np.testing.assert_array_equal(_counts(values, edges[0], edges[-1]), expected)


def test_a_layer_is_weighed(random):
    cloud, weights = random.random(SHAPE) < 0.6, random.random(SHAPE)
    heights_m = random.random(SHAPE, np.float32)
    share, *sums = _weigh(weights, cloud, heights_m, 0.5)
    np.testing.assert_array_equal(share, np.where(cloud, weights, 0.5))
    assert sums == pytest.approx([weights.sum(), np.vdot(weights, heights_m)])


def test_velocity_is_the_flow_less_the_turning(random):
    flow, turning = random.random((*SHAPE, 2)), random.random((*SHAPE, 2), np.float32)
    np.testing.assert_allclose(_velocity(flow, turning, 15.0), (flow - turning) / 15, rtol=1e-6)


@pytest.mark.parametrize("largest", [0.4, 0.55, 1])
def test_at_most_200_of_a_layers_own_pixels_are_followed(random, largest):
    weights, flow = largest * random.random(SHAPE), random.random((*SHAPE, 2))
    expected = np.flatnonzero(weights >= 0.5)
    expected = expected[:: math.ceil(len(expected) / 200) or 1]
    own, ends = _own_pixels(weights, flow)
    np.testing.assert_array_equal(own, expected)
    y, x = np.unravel_index(expected, SHAPE)
    np.testing.assert_array_equal(ends, np.column_stack([x, y]) + flow[y, x])


@pytest.mark.parametrize("count", [1, 2, 7, 200])
def test_the_median_shift_is_on_the_plane(random, count):
    starts, ends = random.uniform(-0.2, 1, (2, count, 3))
    expected = np.sort(to_plane(ends) - to_plane(starts), axis=0)[count // 2]
    np.testing.assert_allclose(_median_shift(starts, ends), expected, rtol=1e-6)
