import numpy as np
import pytest
from scipy import ndimage, special

from detection.common.filters import box_mean, gaussian_blur, logistic, quantile

IMAGE = np.random.default_rng(0).normal(size=(21, 35)).astype(np.float32)


def test_the_filters_agree_with_scipy():
    expected = ndimage.uniform_filter(IMAGE, 5, mode="mirror")
    assert box_mean(IMAGE, 5) == pytest.approx(expected, abs=1e-5)
    expected = ndimage.gaussian_filter(IMAGE, 1.5, mode="mirror")
    assert gaussian_blur(IMAGE, 1.5) == pytest.approx(expected, abs=1e-4)
    assert logistic(100 * IMAGE) == pytest.approx(special.expit(100 * IMAGE), abs=1e-6)


@pytest.mark.parametrize("share", [0.0, 0.002, 0.3, 0.5, 1.0])
def test_quantiles_agree_with_numpy(share):
    assert quantile(IMAGE.ravel(), share) == np.quantile(IMAGE, share, method="nearest")


def test_the_quantile_of_nothing_is_unknown():
    assert np.isnan(quantile(IMAGE[IMAGE > 9], 0.5))
