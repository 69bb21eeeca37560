"""The compiled tests of sudden patches, against their statements in NumPy."""

import cv2
import numpy as np
import pytest

from detection.checks import patches
from detection.filters import quantile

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
    regions, numbers = patches.numbered(sky & (step > patches.SUDDEN))
    (y, x), sun = np.indices(SHAPE), np.argwhere(regions == numbers[-1])[0, ::-1].tolist()
    expected = np.zeros(SHAPE, bool)
    for seed in regions == numbers[:, None, None]:
        spread = max(patches._ALIKE, patches._SEEN_THROUGH * quantile(step[seed], 0.75))
        top = seed & (level > quantile(level[seed], 0.75) - spread)
        is_sun = has_sun and np.hypot(x - sun[0], y - sun[1])[top].max() < patches._SUN_PX
        if patches.outline(top, level, sky).mean() > patches.OUTLINED and not is_sun:
            expected |= top
    found = patches.standing_out(regions, numbers, level, step, sky, sun if has_sun else None)
    assert expected.any() and (found == expected).all()


def test_patches_that_stay(scene):
    level, step, rng = scene
    regions, numbers = patches.numbered(step > patches.SUDDEN)
    before = level + rng.normal(0, 3, SHAPE).astype("f4") * (regions % 2)
    expected = []
    for number in numbers:
        blot = regions == number
        most = max(patches.STEADY, patches._SEEN_THROUGH * (quantile(level[blot], 0.5) - 240) / 4)
        expected += [number] * bool(
            np.mean(abs(level - before)[blot] < most) > patches.STEADY_SHARE
        )
    assert 0 < len(expected) < len(numbers)
    assert patches.steady(regions, numbers, level, before, 240.0).tolist() == expected


@pytest.mark.parametrize("size", [1, 2, 7, 200])
def test_the_selection_is_a_sorts_even_with_ties(size):
    rng = np.random.default_rng(size)
    image, pixels = rng.integers(0, 30, SHAPE).astype("f4"), rng.choice(4800, size)
    for share in (0.0, 0.5, 0.75, 1.0):
        expected = np.sort(image.take(pixels))[round(share * (size - 1))]
        assert patches._quantile_at(image, pixels, share) == expected
