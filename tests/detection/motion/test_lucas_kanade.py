import numpy as np
import pytest
from scipy import ndimage, signal

from detection.motion.lucas_kanade import derivatives, lucas_kanade

SHAPE = (60, 80)
EVERYWHERE, EVENLY = np.ones(SHAPE, bool), np.ones(SHAPE)


def texture(right=0.0, down=0.0):
    smooth = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), 4, mode="wrap")
    return 1000 * ndimage.shift(smooth, (down, right), mode="grid-wrap")


@pytest.mark.parametrize("shift", [(0.5, 0), (0, 0.5), (-1, 0.3), (0.2, -0.8), (0, 0)])
def test_recovers_a_known_shift_in_true_pixels(shift):
    flow = lucas_kanade(derivatives(texture(), texture(*shift), EVERYWHERE), EVENLY, 16, 1e-8)
    np.testing.assert_allclose(np.median(flow, axis=(0, 1)), shift, rtol=0.04, atol=0.02)


def test_weights_pick_one_of_two_motions_in_a_window():
    upper = (np.arange(60)[:, None] < 30) & EVERYWHERE
    after = np.where(upper, texture(0.4, 0), texture(-0.4, 0))
    terms = derivatives(texture(), after, EVERYWHERE & (np.arange(60)[:, None] != 30))
    for weights, right in ((upper, 0.4), (~upper, -0.4)):
        flow = lucas_kanade(terms, weights.astype(float), 17, 1e-8)
        np.testing.assert_allclose(np.median(flow[30], axis=0), (right, 0), atol=0.05)


def test_agrees_with_the_normal_equations_of_one_window():
    before, after, weights = np.random.default_rng(0).uniform(size=(3, *SHAPE))
    kernel = np.array([[-1, 1], [-1, 1]]) / 2
    window = np.s_[18:23, 28:33]
    x = np.array([signal.correlate(before, k, "valid")[window].ravel() for k in (kernel, kernel.T)])
    y = signal.correlate(before - after, np.ones((2, 2)) / 4, "valid")[window].ravel()
    weighted = x * weights[window].ravel()
    expected = np.linalg.solve(weighted @ x.T + 0.3 * np.eye(2), weighted @ y)
    for width in (4, 5):
        flow = lucas_kanade(derivatives(before, after, EVERYWHERE), weights, width, 0.3)
        np.testing.assert_allclose(flow[20, 30], expected)


def test_invalid_pixels_have_no_effect():
    valid, spoiled = EVERYWHERE.copy(), texture(0.5)
    valid[20:25, 30:35], spoiled[20:25, 30:35] = False, 1e6
    np.testing.assert_array_equal(
        derivatives(texture(), spoiled, valid),
        derivatives(texture(), texture(0.5), valid),
    )


def test_a_window_without_weight_has_no_shift():
    weights = np.zeros(SHAPE)
    weights[:10, :10] = 1
    flow = lucas_kanade(derivatives(texture(), texture(0.5), EVERYWHERE), weights, 17, 1e-8)
    assert flow[:18, :18].all()
    assert not flow[18:].any()
    assert not flow[:, 18:].any()


def test_stripes_give_the_motion_across_them():
    x = np.indices(SHAPE)[1]
    terms = derivatives(np.sin(x / 5), np.sin((x - 0.2) / 5), EVERYWHERE)
    assert np.abs(lucas_kanade(terms, EVENLY, 17, 1e-8) - (0.2, 0)).max() < 0.02


@pytest.mark.parametrize("width", [3, 17, 255])
def test_windows_stop_at_the_frames_edges(width):
    before, after, weights = np.random.default_rng(0).uniform(size=(3, *SHAPE))
    x, y, t = terms = derivatives(before, after, EVERYWHERE)
    weighted = np.dstack([x * x, x * y, y * y, x * t, y * t]) * weights[..., None]
    sums = width**2 * ndimage.uniform_filter(weighted, (width, width, 1), mode="constant")
    matrices = sums[..., [[0, 1], [1, 2]]] + 0.3 * np.eye(2)
    expected = np.linalg.solve(matrices, -sums[..., 3:, None])[..., 0]
    np.testing.assert_allclose(lucas_kanade(terms, weights, width, 0.3), expected, atol=1e-9)
