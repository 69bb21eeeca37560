import numpy as np
import pytest
from numpy.testing import assert_allclose

from detection import images
from detection.preprocessing import scene

ONE, OTHER = np.random.default_rng(0).normal(size=(2, 9, 19)).astype("f4")


def test_arithmetic_is_numpys():
    assert_allclose(images.product(ONE, OTHER), ONE * OTHER)
    assert_allclose(images.difference(ONE, OTHER), ONE - OTHER)
    assert_allclose(images.toward(ONE, OTHER, 0.25), 0.75 * ONE + 0.25 * OTHER, atol=1e-6)
    assert images.dot(ONE, OTHER) == pytest.approx(np.vdot(ONE, OTHER), rel=1e-5)


def test_cover_counts_plain_sky_most():
    sky, trackable, cloud = OTHER > -1, OTHER > 0, OTHER > 0.5
    weights = np.where(trackable, 1, 0.6 * sky) * np.clip(ONE / 0.5, 0.1, 1) ** 2
    found = scene.plainness(sky, trackable, ONE)
    assert_allclose(found, weights, rtol=1e-5)
    *masks, share, cover = scene._divided(sky, ~trackable, OTHER, ONE)
    assert_allclose(masks, (trackable, cloud))
    assert (share, cover) == pytest.approx(
        (cloud[sky].mean(), np.average(cloud, weights=weights)), 1e-5
    )


@pytest.mark.parametrize("columns", [3, 16, 19])
def test_an_image_is_placed_in_a_frame(columns):
    image, frame = ONE[:, :columns].copy(), np.zeros((13, columns + 4), "f4")
    images.place(image, frame, 2)
    assert_allclose(frame, np.pad(image, 2))
