import numpy as np
import pytest
from scipy import ndimage

from detection.filters import box, boxes, gaussian, quantile

IMAGE = np.random.default_rng(0).normal(size=(21, 31)).astype(np.float32)


@pytest.mark.parametrize("width", [1, 3, 5, 7, 11])
@pytest.mark.parametrize(
    "image",
    [IMAGE, IMAGE.T, IMAGE[::2, 1::3], IMAGE[:7, :7], IMAGE[:3, :5], IMAGE.astype(float)],
    ids=["plain", "turned", "strided", "small", "smaller", "double"],
)
def test_box_agrees_with_scipy(image, width):
    expected = ndimage.uniform_filter(image, width, mode="mirror")
    assert box(image, width) == pytest.approx(expected, abs=1e-5)
    stacked = boxes(np.array([image, -image]), width)
    assert stacked == pytest.approx(np.array([expected, -expected]), abs=1e-5)


def test_gaussian_agrees_with_scipy():
    expected = ndimage.gaussian_filter(IMAGE, 1.5, mode="mirror")
    assert gaussian(IMAGE, 1.5) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("share", [0, 0.3, 0.5, 1])
def test_quantile_agrees_with_numpy(share):
    assert quantile(IMAGE.ravel(), share) == np.quantile(IMAGE, share, method="nearest")
