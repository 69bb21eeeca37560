"""The statistics of patches, against SciPy's labels and NumPy's quantiles a patch at a time."""

import numpy as np
import pytest
from scipy import ndimage

from detection.checks.patches import Patches, dilate


@pytest.fixture(params=[(60, 80), (17, 16), (16, 49)], ids=str)
def image(request):
    noise = np.random.default_rng(0).normal(0, 300, request.param)
    return ndimage.gaussian_filter(noise, 1.2).astype(np.float32)


def test_patches_are_the_connected_components_from_the_largest_on(image):
    labels, count = ndimage.label(image > 40)
    components = [labels == label for label in range(1, count + 1)]
    expected = [one for one in sorted(components, key=np.sum, reverse=True) if one.sum() >= 3]
    np.testing.assert_array_equal(list(Patches.largest(image > 40, 3).masks()), expected[:40])


def test_statistics_are_those_of_each_patch_alone(image):
    patches = Patches.largest(abs(image) > 40, 3)
    values = [image[mask] for mask in patches.masks()]
    for share in (0, 0.5, 0.75, 1):
        expected = [np.quantile(one, share, method="nearest") for one in values]
        np.testing.assert_array_equal(patches.quantile(image, share), expected)
    found = patches.share(image.take(patches.pixels) > 60)
    np.testing.assert_allclose(found, [np.mean(one > 60) for one in values])


def test_outlines_may_overlap_and_end_at_the_edge(image):
    patches = Patches.largest(image > 40, 3)
    expected = [dilate(mask, 7) & ~dilate(mask, 5) for mask in patches.masks()]
    assert np.sum(expected, axis=0).max() > 1
    np.testing.assert_array_equal(list(patches.outlines(7).masks()), expected)


def test_an_empty_mask_has_no_patches(image):
    patches = Patches.largest(np.zeros(image.shape, bool), 1)
    assert patches.quantile(image, 0.5).size == patches.outlines(7).pixels.size == 0
