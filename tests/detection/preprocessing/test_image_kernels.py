"""Selection, morphology, regions and filling in, against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from detection.preprocessing import morphology, reduce
from detection.preprocessing.regions import masks, regions_of, tally
from detection.preprocessing.selection import least_where, picked, quantile_of


@pytest.fixture(params=[(60, 80), (17, 23), (3, 40), (9, 1)], ids=str)
def image(request):
    return np.random.default_rng(0).normal(1, 3, request.param).astype("f4")


@pytest.mark.parametrize("stride", [1, 3, 7])
@pytest.mark.parametrize("least", [-99, 1, 99])
def test_picking_is_indexing(image, stride, least):
    assert_array_equal(picked(image, image > least, stride), image[image > least][::stride])


def test_a_quantile_is_a_sorts_even_with_ties(image):
    values = image.round().ravel()
    for share in (0.0, 0.3, 0.5, 1.0):
        assert quantile_of(values, share) == np.sort(values)[round(share * (values.size - 1))]
    assert np.isnan(quantile_of(values[:0], 0.5))


@pytest.mark.parametrize("offset", [-99, 0, 250])
def test_the_least_is_never_negative(image, offset):
    where, image = image > 1, image + offset
    assert least_where(image, where) == max(image[where].min(), 0)
    assert least_where(image, where & False) == np.inf


@pytest.mark.parametrize("width", [3, 5, 11])
def test_morphology(image, width):
    assert_array_equal(morphology.dilated(image, width), ndimage.maximum_filter(image, width))
    assert_array_equal(morphology.eroded(image, width), ndimage.minimum_filter(image, width))
    assert_array_equal(morphology.ridges(image, width), ndimage.white_tophat(image, width))
    assert_array_equal(morphology.widened(image > 4), ndimage.maximum_filter(image > 4, 3))


@pytest.mark.parametrize("least_pixels", [1, 4])
@pytest.mark.parametrize("least", [-99, 0, 1, 99])
def test_regions_and_their_tallies(image, least, least_pixels):
    (labels, count), marked = ndimage.label(image > least), image > 2
    expected = [labels == number for number in range(1, count + 1)]
    expected = [mask for mask in expected if mask.sum() >= least_pixels]
    regions = regions_of(image > least, least_pixels)
    assert_array_equal(list(masks(regions, image.shape)), expected)
    assert_array_equal(tally(regions, marked), sum(mask * marked[mask].sum() for mask in expected))


def test_a_chequerboard_has_as_many_regions_as_there_can_be():
    assert len(regions_of(np.indices((17, 19)).sum(0) % 2 == 0, 1)[1]) == 162


@pytest.mark.parametrize("hole", [np.s_[:8, :12], np.s_[-2:, -1:], np.s_[2:, :], np.s_[:0]])
def test_both_ways_of_filling_in_agree(image, hole):
    known = image > -3
    known[hole], known[0, -1] = False, True
    image = np.where(known, image, np.float32(np.nan))
    filled = reduce._filled_one_by_one(image, known)
    assert_allclose(filled, reduce._filled_by_filters(image, known), atol=1e-4, equal_nan=False)


def test_any_array_of_temperatures_is_copied_to_one_kind():
    image = np.random.default_rng(0).uniform(200, 300, (40, 34))
    image.flags.writeable = False
    for one in (image, image.T, image[::2], image.astype(">f4"), image.astype("u2")):
        reduced = reduce.reduce_temperatures(one, one.shape)
        assert reduced.flags.carray and reduced.dtype == np.float32
        assert_array_equal(reduced, one.astype("f4"))
