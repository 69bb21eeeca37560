"""Single steps of the cleaning, on images that are made with a known answer."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage

from detection.preprocessing.change import ChangeDetector
from detection.preprocessing.cold_limit import ColdLimit
from detection.preprocessing.fixed_pattern import FixedPattern
from detection.preprocessing.reduce import inpaint, reduce_temperatures, working_shape
from detection.preprocessing.sun_glow import fit_sun_glow

SHAPE = (60, 80)
Y, X = np.indices(SHAPE)
SKY = np.ones(SHAPE, bool)


def noise_k(seed, spread_k=0.05):
    return np.random.default_rng(seed).normal(0, spread_k, SHAPE).astype(np.float32)


def glow_k(x, y, scale=1.0):
    squared = ((X - x) ** 2 + (Y - y) ** 2) / scale**2
    return (300 * 1.5**2 / (squared + 1.5**2) ** 1.5).astype(np.float32)


def view_with_sun_at(x, y, scale=1.0):
    lens = SimpleNamespace(shape=SHAPE, input_shape=SHAPE, focal_px=np.full(2, 80.0 * scale))
    return SimpleNamespace(lens=lens, sun=np.ones(3), sun_pixel=np.array([x, y], float))


@pytest.mark.parametrize("scale", [1.0, 1.7])
def test_the_glow_of_a_sun_off_its_place_is_removed(scale):
    true_k = glow_k(41, 28, scale)
    sun = fit_sun_glow(240 + true_k, view_with_sun_at(39.5, 29.5, scale))
    assert sun.shines and sun.core[28, 41] and not sun.is_hidden
    assert sun.peak_k == pytest.approx(200, abs=6)
    assert np.abs(true_k - sun.glow_k)[~sun.disc].max() < 0.5 < true_k[~sun.disc].max() / 10


def test_a_sun_cut_by_the_edge_has_no_strength():
    sun = fit_sun_glow(240 + glow_k(1, 58), view_with_sun_at(1, 58))
    assert sun.shines and sun.strength_k is None


def test_a_hidden_sun_leaves_its_place_as_sky():
    sun = fit_sun_glow(250 + noise_k(0), view_with_sun_at(40, 30))
    assert sun.is_hidden and not (sun.core.any() or sun.glow_k.any())
    assert sun.beside_k == pytest.approx(250, abs=0.1)


@pytest.mark.parametrize(("x", "y"), [(-4.5, 20), (30, 65), (1e30, 20), (-1e30, -1e30)])
def test_a_sun_out_of_view_leaves_nothing(x, y):
    sun = fit_sun_glow(240 + noise_k(0), view_with_sun_at(x, y))
    assert sun.peak_k is None and not (sun.glow_k.any() or sun.disc.any() or sun.core.any())


@pytest.mark.parametrize("step_k", [0, -3, 1.5])
@pytest.mark.parametrize("cloud_k", [0, 3])
def test_a_step_of_the_sensor_is_told_from_moving_cloud(step_k, cloud_k):
    image_k = noise_k(1) + step_k + (X < 30) * noise_k(2, cloud_k)
    change = ChangeDetector(noise_k(0), noise_k(0)).compare(image_k, 0 * image_k, SKY, ~SKY, 15.0)
    assert change.step_k == pytest.approx(step_k, abs=0.02)
    assert change.is_still == change.calm[:, :28].any() == (cloud_k == 0)
    assert change.calm[:, 40:].all()


@pytest.mark.parametrize(
    "learn",
    [partial(FixedPattern.learn_from_clear_frame, unchanged=~SKY), FixedPattern.learn_from_gaps],
)
def test_the_fixed_pattern_is_learnt(learn):
    true_k, pattern = noise_k(99, 0.4), FixedPattern.start(SHAPE)
    detector = ChangeDetector(true_k, true_k)
    for seed in range(25):
        residual_k = true_k + noise_k(seed)
        change = detector.compare(residual_k, 0 * residual_k, SKY, ~SKY, 15.0)
        learn(pattern, residual_k, SKY, change)
    assert np.std(pattern.pattern_k - true_k) < 0.1


def test_a_cold_limit_is_found_and_forgotten():
    log_airmass = (Y / 50).astype(np.float32)
    image_k, limit = 225 + 20 * log_airmass + noise_k(0, 0.3), ColdLimit()
    clipped = limit.find_clipped(np.maximum(image_k, 233), log_airmass)
    assert limit.limit_k == 233
    np.testing.assert_array_equal(clipped, image_k < 233.001)
    assert not limit.find_clipped(image_k, log_airmass).any()
    assert limit.limit_k is None


@pytest.mark.parametrize("hole", [np.s_[:8, :12], np.s_[-2:, -1:], np.s_[9:, :], np.s_[:0]])
def test_a_hole_is_filled_with_the_mean_of_the_nearest_pixels(hole):
    image, known = noise_k(0, 3.0), noise_k(1) > -0.1
    known[hole] = False
    expected = image.copy()
    for width in (127, 63, 31, 15, 7, 3):
        total, share = ndimage.uniform_filter(
            [image * known, 1.0 * known], (1, width, width), mode="mirror"
        )
        np.divide(total, share, out=expected, where=~known & (share > 1e-6))
    assert inpaint(np.where(known, image, np.nan), known) == pytest.approx(expected, abs=1e-4)


def test_large_frames_are_averaged_and_dead_pixels_mended():
    assert (working_shape((60, 80)), working_shape((480, 640))) == ((60, 80), (120, 160))
    ramp = 250 + np.indices((8, 8))[1].astype(float)
    ramp[3, 3] = np.nan
    expected = np.tile([250.5, 252.5, 254.5, 256.5], (4, 1))
    assert reduce_temperatures(ramp, (4, 4)) == pytest.approx(expected)


def test_any_array_of_temperatures_is_copied_to_one_kind():
    image = np.random.default_rng(0).uniform(200, 300, (40, 34))
    image.flags.writeable = False
    for one in (image, image.T, image[::2], image.astype(">f4"), image.astype("u2")):
        reduced = reduce_temperatures(one, one.shape)
        assert reduced.flags.carray and reduced.dtype == np.float32
        np.testing.assert_array_equal(reduced, one.astype("f4"))
