"""The compiled tests of sudden patches, against their statements in NumPy."""

import cv2
import numpy as np
import pytest

from detection.checks import blots, patches
from detection.filters import quantile
from detection.preprocessing.regions import masks

SHAPE = (60, 80)


@pytest.fixture(params=range(6))
def scene(request):
    """A level with sharp and soft discs, some at the edge, and how it rose since the last frame."""
    rng = np.random.default_rng(request.param)
    before, step = rng.normal(240, 1, SHAPE).astype("f4"), np.zeros(SHAPE, "f4")
    for index in range(12):
        centre, radius = (int(rng.integers(80)), int(rng.integers(60))), int(rng.integers(2, 7))
        cv2.circle(step, centre, radius, rng.uniform(8, 40), -1)
        step = cv2.GaussianBlur(step, None, 3) if index == 6 else step
    return before + step, step, rng


@pytest.mark.parametrize("has_sun", [False, True])
def test_patches_that_stand_out(scene, has_sun):
    level, step, rng = scene
    sky = rng.random(SHAPE) < 0.95
    seeds = list(masks(patches.largest(sky & (step > patches.SUDDEN), patches.LEAST_PIXELS), SHAPE))
    (y, x), sun = np.indices(SHAPE), np.argwhere(seeds[-1])[0, ::-1].astype(float)
    expected = np.zeros(SHAPE, bool)
    for seed in seeds:
        spread = max(patches._ALIKE, patches._SEEN_THROUGH * quantile(step[seed], 0.75))
        top = seed & (level > quantile(level[seed], 0.75) - spread)
        is_sun = has_sun and np.hypot(x - sun[0], y - sun[1])[top].max() < patches._SUN_PX
        if patches.outline(top, level, sky).mean() > patches.OUTLINED and not is_sun:
            expected |= top
    found, size = blots._appeared(level, step, sky, *(sun if has_sun else [np.nan] * 2))
    assert size == expected.sum() > 0
    np.testing.assert_array_equal(found, np.where(expected, level, np.nan))


@pytest.mark.parametrize("shape", [SHAPE, (17, 16), (16, 49)])
@pytest.mark.parametrize("share", [0.01, 0.1, 1])
def test_the_outline_of_any_pixels(shape, share):
    rng = np.random.default_rng(0)
    level, (blot, sky) = rng.normal(240, 9, shape).astype("f4"), rng.random((2, *shape))
    blot, sky = blot < share, sky < 0.9
    below, pixels = quantile(level[blot], 0.5) - patches.SUDDEN, np.flatnonzero(blot).astype("i4")
    found = patches._outline_share(pixels, level, sky, below)
    assert found == patches.outline(blot, level, sky).mean()


def test_patches_that_stay(scene):
    level, step, rng = scene
    sudden, sky = step > patches.SUDDEN, rng.random(SHAPE) < 0.9
    seeds = list(masks(patches.largest(sudden, patches.LEAST_PIXELS), SHAPE))
    floor = quantile(level[sky][::5], 0.1)
    before, expected = level + rng.normal(0, 3, SHAPE).astype("f4") * np.any(seeds[::2], 0), []
    for blot in seeds:
        most = max(patches.STEADY, patches._SEEN_THROUGH * (quantile(level[blot], 0.5) - floor) / 4)
        if np.mean(abs(level - before)[blot] < most) > patches.STEADY_SHARE:
            expected.append(blot)
    assert 0 < len(expected) < len(seeds)
    suspected = np.where(sudden, level, np.nan)
    found, size = blots._unchanged(suspected, level, before - 2, 2.0, sky, 0.0)
    np.testing.assert_array_equal(list(masks(found, SHAPE)), expected)
    assert size == np.sum(expected)


def test_only_the_largest_patches_are_tried():
    y, x = np.indices((120, 80))
    bars = patches.largest((y % 2 == 0) & (x <= y // 2), 1)
    assert [bar.sum() for bar in masks(bars, y.shape)] == list(range(60, 20, -1))


def test_the_step_between_frames(scene):
    level, step, rng = scene
    before, allowed, up = level - step, rng.random(SHAPE) < 0.9, rng.normal(1, 1, SHAPE)
    sky, found, *numbers = blots._stepped(level, before, allowed, up.astype("f4"))
    step = level - before
    drift = quantile(step[sky][::5], 0.5)
    np.testing.assert_array_equal([sky, found], [allowed & (up > 0), step - drift])
    assert numbers == [drift, sky.sum(), np.sum(step[sky] > 2 * patches.SUDDEN)]


@pytest.mark.parametrize("size", [1, 2, 7, 32, 33, 200])
def test_the_selection_is_a_sorts_even_with_ties(size):
    rng = np.random.default_rng(size)
    image, pixels = rng.integers(-9, 9, SHAPE).astype("f4"), rng.choice(4800, size).astype("i4")
    for share in (0.0, 0.5, 0.75, 1.0):
        expected = np.sort(image.take(pixels))[round(share * (size - 1))]
        assert patches._quantile_at(image, pixels, share) == expected
