import numpy as np
import pytest
from scipy import ndimage

from detection.filters import blur, box, gaussian, quantile, quantile_where

IMAGE = np.random.default_rng(0).normal(size=(21, 35)).astype(np.float32)
SHAPES = [(21, 35), (20, 32), (4, 22), (5, 33), (3, 18), (4, 16), (21, 15), (3, 35), (3, 5), (1, 2)]


def cut(shape):
    return IMAGE[: shape[0], : shape[1]].copy()


@pytest.mark.parametrize("width", [1, 3, 5, 7, 11])
@pytest.mark.parametrize("shape", SHAPES)
def test_box_agrees_with_scipy(shape, width):
    expected = ndimage.uniform_filter(cut(shape), width, mode="mirror")
    assert box(cut(shape), width) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("sigma_px", [0.6, 0.8, 1.5])
@pytest.mark.parametrize("shape", SHAPES)
def test_gaussians_agree_with_scipy(shape, sigma_px):
    expected = ndimage.gaussian_filter(cut(shape), sigma_px, mode="mirror")
    assert gaussian(cut(shape), sigma_px) == pytest.approx(expected, abs=1e-4)
    assert blur(cut(shape), sigma_px) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("share", [0.0, 0.002, 0.3, 0.5, 1.0])
@pytest.mark.parametrize(
    "image",
    [IMAGE, IMAGE.round(), 270 + IMAGE, IMAGE * 0, np.where(IMAGE > 1, np.inf, IMAGE)],
    ids=["plain", "tied", "warm", "even", "infinite"],
)
def test_quantiles_agree_with_numpy(image, share):
    for where in (IMAGE < 9, IMAGE[::-1] > 0.5, IMAGE.max() == IMAGE):
        expected = np.quantile(image[where], share, method="nearest")
        assert quantile(image[where], share) == expected
        assert quantile_where(image, where, share) == expected


def test_the_quantile_of_nothing_is_unknown():
    assert np.isnan(quantile_where(IMAGE, IMAGE > 9, 0.5))
