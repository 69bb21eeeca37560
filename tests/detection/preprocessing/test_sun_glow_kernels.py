"""The compiled fit of the Sun's glow, against its statement in NumPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from detection.filters import quantile
from detection.preprocessing import sun_glow as glow

SHAPE = (45, 61)
Y, X = np.indices(SHAPE)


def fit(image_k, x, y, scale):
    lens = SimpleNamespace(shape=SHAPE, input_shape=SHAPE, focal_px=np.full(2, 80.0 * scale))
    view = SimpleNamespace(lens=lens, sun=np.ones(3), sun_pixel=np.array([x, y], float))
    return glow.fit_sun_glow(image_k, view)


def profile(distance):
    return glow._WIDTH_PX**2 / (distance**2 + glow._WIDTH_PX**2) ** 1.5


def in_ring(image, distance, radii, share):
    return quantile(image[(distance >= radii[0]) & (distance < radii[1])], share)


@pytest.mark.parametrize("scale", [1.0, 1.7])
@pytest.mark.parametrize("amplitude_k", [10, 300])
@pytest.mark.parametrize(("x", "y"), [(30.3, 20.6), (1.2, 43.1), (60.4, -1.3), (9, 9)])
def test_the_fit(x, y, amplitude_k, scale):
    image_k = amplitude_k * profile(np.hypot(X - x + 0.7, Y - y - 0.9) / scale)
    image_k = (image_k + np.random.default_rng(0).normal(240, 1, SHAPE)).astype("f4")
    distance, glow_k = np.hypot(X - x, Y - y) / scale, np.zeros(SHAPE)
    surroundings_k, near = in_ring(image_k, distance, glow._OUTER_RING_PX, 0.5), distance < 4
    peak_k = image_k[near].max() - surroundings_k
    if shines := peak_k >= glow._FAINTEST_SUN_K:
        heat = near * np.maximum(image_k - surroundings_k - peak_k / 4, 0)
        centre = np.average(X, weights=heat), np.average(Y, weights=heat)
        distance = np.hypot(X - centre[0], Y - centre[1]) / scale
        step_k, step = (
            in_ring(one, distance, glow._INNER_RING_PX, 0.3)
            - in_ring(one, distance, glow._OUTER_RING_PX, 0.3)
            for one in (image_k, profile(distance))
        )
        glow_k = min(step_k / step, glow._MAX_AMPLITUDE * peak_k) * profile(distance)
    sun, disc = fit(image_k, x, y, scale), distance < glow._DISC_PX

    reach = np.maximum(abs(X - x), abs(Y - y)) - glow._REACH_PX * scale
    assert_allclose(sun.glow_k[reach < 0], glow_k[reach < 0], rtol=1e-4)
    assert not sun.glow_k[reach > 2].any()
    assert_allclose(sun.removed_k, image_k - sun.glow_k, atol=1e-4)
    assert_array_equal([sun.disc, sun.core], [disc, (distance < glow._CORE_PX) & shines])
    assert (sun.peak_k, sun.shines) == (pytest.approx(peak_k), amplitude_k == 300)
    if disc.sum() > disc[1:-1, 1:-1].sum():
        assert (sun.strength_k, sun.is_hidden) == (None, False)
    else:
        strength_k = np.maximum(image_k[disc] - surroundings_k, 0).sum()
        beside_k = in_ring(image_k - glow_k, distance, glow._BESIDE_PX, 0.75)
        assert (sun.strength_k, sun.surroundings_k) == pytest.approx((strength_k, beside_k))
        assert sun.is_hidden != shines


@pytest.mark.parametrize(("x", "y"), [(-4.5, 20), (30, 50), (1e30, 20), (-1e30, -1e30)])
def test_a_sun_out_of_view_leaves_nothing(x, y):
    sun = fit(np.full(SHAPE, 240, "f4"), x, y, 1.0)
    assert sun.peak_k is None and not (sun.glow_k.any() or sun.disc.any() or sun.core.any())
