"""Each compiled stage of a match, against its statement in NumPy."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from detection.geometry import pose
from detection.motion import picture, residual, search, warp

SHAPE = (9, 19)


def box(image, width):
    return ndimage.uniform_filter(image, width, mode="mirror")


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def normal(rng, *count):
    return rng.normal(size=(*count, *SHAPE)).astype("f4")


def mask(rng, *count):
    return (rng.random((*count, *SHAPE)) < 0.8).astype("f4")


def test_rays_are_placed_on_the_plane(rng):
    rays, axes = normal(rng, 3), pose.leaning(*rng.uniform(0, 90, 2)).astype("f4")
    *across, up = np.einsum("ayx,ab->byx", rays, axes)
    assert_allclose(pose._rise(rays, axes.ravel()), up, atol=1e-6)
    expected = across / np.maximum(up, pose.LOWEST_UP)
    assert_allclose(pose._place(rays, up.copy(), axes.ravel()), expected, atol=1e-4)


def test_the_angle_is_numpys():
    for angle in np.linspace(1e-6, np.pi - 1e-6, 181):
        across, forward = np.float32([3 * np.sin(angle), 3 * np.cos(angle)])
        assert pose._angle(across, forward) == pytest.approx(angle, abs=5e-7)


@pytest.mark.parametrize(
    ("read", "how"),
    [(warp.linear, cv2.INTER_LINEAR), (warp.cubic, cv2.INTER_CUBIC), (warp.moved, cv2.INTER_CUBIC)],
)
def test_an_image_is_read_as_opencv_reads_it(rng, read, how):
    # OpenCV 4 rounds places to a 32nd of a pixel.
    image, pixels = normal(rng), (rng.integers(-200, 800, (2, 40, 50)) / 32).astype("f4")
    assert_allclose(read(image, pixels), cv2.remap(image, *pixels, how), atol=1e-5)
    far = np.float32([np.nan, np.inf, -np.inf, 1e30, -1e30, 3])
    found = read(image, np.array(np.meshgrid(far, far)))
    assert_array_equal(found.ravel(), [0] * 35 + [image[3, 3]])


@pytest.mark.parametrize("shift_px", [0, 1.5, 6])
def test_an_image_is_moved_smoothly_as_opencv_moves_it(rng, shift_px):
    """Neighbouring places are read together, in runs of every length and over every edge."""
    image, places = normal(rng), np.mgrid[: SHAPE[0], : SHAPE[1]][::-1]
    bent = np.einsum("ab,byx->ayx", np.eye(2) + rng.normal(0, 0.1, (2, 2)), places)
    pixels = (np.rint(32 * (bent + rng.normal(0, shift_px, (2, 1, 1)))) / 32).astype("f4", "C")
    assert_allclose(
        warp.moved(image, pixels), cv2.remap(image, *pixels, cv2.INTER_CUBIC), atol=1e-5
    )


def test_what_is_carried_is_valid_between_valid_pixels(rng):
    image, valid, pixels = normal(rng), mask(rng), rng.uniform(-5, 25, (2, 40, 50)).astype("f4")
    left, top = np.floor(pixels).astype(int) + 30
    around = [np.pad(valid, 30)[top + y, left + x] for y, x in np.ndindex(2, 2)]
    expected = warp.moved(image, pixels), np.min(around, axis=0)
    assert_array_equal(warp.carried(image, valid, pixels), expected)


def test_the_gradient_goes_through_the_jacobian(rng):
    image, jacobian, valid = normal(rng), normal(rng, 2, 2), np.pad(mask(rng)[1:-1, 1:-1], 1)
    along_y, along_x = np.gradient(image)
    expected = 7 * valid * (jacobian[:, 0] * along_x + jacobian[:, 1] * along_y)
    assert_allclose(picture.plane_gradient(image, jacobian, valid, 7.0), expected, atol=1e-5)


def test_a_wind_moves_the_image_by_the_jacobian(rng):
    jacobian, wind = normal(rng, 2, 2), rng.normal(size=2)
    expected = np.einsum("w,wayx->yxa", wind, jacobian)
    assert_allclose(picture._velocity(jacobian, wind), expected, atol=1e-5)


def detail(image, valid):
    return valid * (image - box(image * valid, 5) / (box(valid, 5) + 1e-5))


def test_a_pair_has_its_detail_where_both_are_valid(rng):
    (now, carried), valid = normal(rng, 2), mask(rng)
    was_valid = mask(rng)
    both = valid * was_valid
    expected = [detail(now - carried, both), detail(now + carried, both), both]
    assert_allclose(residual._paired(now, valid, carried, was_valid, 5), expected, atol=1e-5)


def test_a_residual_has_a_local_variance(rng):
    image, valid = normal(rng), mask(rng)
    values = detail(image, valid)
    variance = (box(values**2, 3) + 1e-3) / (box(valid, 3) + 1e-5) + residual.NOISE_VARIANCE
    found = residual._fine_residual(image, valid, 5, 3)
    assert_allclose(found, [values, valid, variance], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(("steepness", "spread"), [(1, 0.2), (1e7, 1e-3), (1, 1e-9)])
def test_the_local_flow_is_a_bounded_ridge_regression(rng, steepness, spread):
    slope, error = steepness * normal(rng, 2), normal(rng)
    east, north = slope.astype(float)
    products = [east * east, east * north, north * north, east * error, north * error]
    ee, en, nn, er, nr = (box(one, 5) for one in products)
    ridge = residual._RIDGE * (ee + nn) + residual.NOISE_VARIANCE / spread**2
    matrix = np.stack([ee + ridge, en, en, nn + ridge], -1).reshape(*SHAPE, 2, 2)
    flow = np.linalg.solve(matrix, np.stack([er, nr], -1)[..., None])[..., 0]
    flow *= np.minimum(spread / np.linalg.norm(flow, axis=-1, keepdims=True), 1)
    expected = error - flow[..., 0] * east - flow[..., 1] * north
    assert_allclose(residual._less_local_flow(error, slope, 5, spread), expected, atol=1e-5)


def test_contrast_is_evened(rng):
    values, other = normal(rng), np.abs(normal(rng, 3))
    variance = box(values**2, 5) + 0.3
    assert_allclose(residual.even_contrast(values, 5, 0.3), values / np.sqrt(variance), 1e-5)
    expected = values / np.sqrt(variance + 0.1 * other[residual.VARIANCE])
    assert_allclose(residual.even_contrast_over(values, 5, 0.3, other, 0.1), expected, 1e-5)


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_blend_leans_to_the_least_variance(rng, count):
    values, variances, valid = normal(rng, count), 0.01 + normal(rng, count) ** 2, mask(rng, count)
    expected = np.average(values, 0, variances**-2) * valid.prod(0)
    residuals = list(np.stack([values, valid, variances], 1))
    assert_allclose(residual.least(residuals), expected, atol=1e-5)


def test_peaks_come_highest_first(rng):
    image = normal(rng)
    found = np.flatnonzero((image == ndimage.maximum_filter(image, 3)) & (image > 0.8))
    assert_array_equal(search.peaks(image, 0.8), found[np.argsort(-image.take(found))])


def test_the_search_grid_spans_the_nearer_sky(rng):
    points, valid, axes = normal(rng, 2), mask(rng), pose.leaning(*rng.uniform(0, 90, 2))
    cosine, sine = axes[0, :2] / np.hypot(*axes[0, :2])
    used = points[:, ::3, ::3][:, valid[::3, ::3] > 0]
    distances = np.hypot(*used)
    near = used[:, distances <= np.quantile(distances, search._NEAR_SHARE, method="nearest")]
    turn = np.array([[cosine, sine], [-sine, cosine]])
    corner, cell = (turn @ near).min(1), np.ptp(turn @ near, axis=1) / 7
    expected = (corner + cell * np.indices((7, 7)).T) @ turn
    grid, to_cells = search._grid(points, valid, axes, 7)
    assert_allclose(np.moveaxis(grid, 0, -1), expected, atol=1e-5)
    assert_allclose(to_cells, turn / cell[:, None], rtol=1e-5)
    assert not search._grid(points, 0 * valid, axes, 7)[0].size


@pytest.mark.parametrize("size", [8, 9])
def test_a_correlation_is_centred(rng, size):
    circular = normal(rng)[:size, :size].copy()
    assert_array_equal(search._centred(circular, 2.0), 2 * np.fft.fftshift(circular))
