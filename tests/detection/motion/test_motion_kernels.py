"""Each compiled stage of a match, against its statement in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from detection import pose
from detection.filters import box
from detection.motion import picture, residual
from detection.motion.residual import boxes

SHAPE = (9, 11)


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def normal(rng, *count):
    return rng.normal(size=(*count, *SHAPE)).astype("f4")


def mask(rng, *count):
    return (rng.random((*count, *SHAPE)) < 0.8).astype("f4")


def test_rays_are_placed_on_the_plane(rng):
    rays, axes = rng.normal(size=(*SHAPE, 3)), pose.leaning(*rng.uniform(0, 90, 2))
    east, north, up = np.moveaxis(rays @ axes, -1, 0)
    height = np.maximum(up, pose.LOWEST_UP)
    assert_allclose(pose._place(rays, axes), [east / height, north / height, up], rtol=1e-5)


def test_the_angle_is_numpys():
    for angle in np.linspace(1e-6, np.pi - 1e-6, 181):
        assert pose._angle(3 * np.sin(angle), 3 * np.cos(angle)) == pytest.approx(angle, abs=3e-8)


def test_the_gradient_goes_through_the_jacobian(rng):
    image, jacobian, valid = normal(rng), normal(rng, 2, 2), mask(rng)
    along_y, along_x = np.gradient(image)
    along_x[:, [0, -1]] = along_y[[0, -1]] = 0
    expected = 7 * valid * (jacobian[:, 0] * along_x + jacobian[:, 1] * along_y)
    assert_allclose(picture._gradient(image, jacobian, valid, 7.0), expected, atol=1e-5)


def test_a_pair_counts_where_both_are_valid(rng):
    (now, carried), valid = normal(rng, 2), mask(rng)
    was_valid = rng.choice(np.float32([0, 0.9, 1]), SHAPE)
    both = valid * (was_valid == 1)
    expected = [(now - carried) * both, (now + carried) * both, both]
    assert_allclose(residual._paired(now, carried, valid, was_valid), expected)


def test_local_means_are_over_valid_pixels(rng):
    images, valid = normal(rng, 2), mask(rng)
    stack = np.array([*images * valid, valid])
    expected = [valid * (one - box(one * valid, 5) / box(valid, 5)) for one in images]
    assert_allclose(residual._less_mean(stack, boxes(stack, 5)), expected, atol=1e-4)


def test_the_local_flow_is_a_bounded_ridge_regression(rng):
    slope, error, spread = normal(rng, 2), normal(rng), 0.2
    east, north = slope
    products = [east * east, east * north, north * north, east * error, north * error]
    assert_allclose(residual._products(slope, error), products)

    ee, en, nn, er, nr = moments = np.array([box(one, 5) for one in products])
    ridge = residual._RIDGE * (ee + nn) + residual.NOISE_VARIANCE / spread**2
    matrix = np.stack([ee + ridge, en, en, nn + ridge], -1).reshape(*SHAPE, 2, 2)
    flow = np.linalg.solve(matrix, np.stack([er, nr], -1)[..., None])[..., 0]
    flow *= np.minimum(spread / np.linalg.norm(flow, axis=-1, keepdims=True), 1)
    expected = error - flow[..., 0] * east - flow[..., 1] * north
    assert_allclose(
        residual.subtract_local_flow(error, slope, moments, spread), expected, atol=1e-5
    )


def test_variances_and_even_contrast(rng):
    values, (squares, share) = normal(rng), np.abs(normal(rng, 2))
    expected = (squares + 1e-3) / (share + 1e-5) + residual.NOISE_VARIANCE
    assert_allclose(residual._variance(squares, share), expected, rtol=1e-5)
    assert_allclose(residual._evened(values, squares, 0.3), values / np.sqrt(squares + 0.3), 1e-5)


def test_the_blend_leans_to_the_least_variance(rng):
    values, variances, valid = normal(rng, 3), 0.01 + normal(rng, 3) ** 2, mask(rng, 3)
    expected = np.average(values, 0, variances**-2) * valid.prod(0)
    assert_allclose(residual._blended(np.stack([values, variances, valid], 1)), expected, atol=1e-5)
