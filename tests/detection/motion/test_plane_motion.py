from dataclasses import replace

import numpy as np
import pytest

from detection.camera import BUILT_IN_CAMERAS, Camera
from detection.geometry.view import View
from detection.motion.masked_image import MaskedImage
from detection.motion.residual import fine_detail, match, normalise_contrast, soft_minimum
from detection.motion.search import correlate, peak_winds
from detection.motion.warp import warp

NOON_S = 1_624_300_000.0
CAMERAS = [
    BUILT_IN_CAMERAS["girasol"],
    Camera(lens="fisheye", centre_px=(40, 30), horizon_radius_px=70, mirrored=True),
    Camera(diagonal_fov_deg=80, distortion=-0.15, tilt_deg=12, tilt_azimuth_deg=200),
    Camera(lens="fisheye", centre_px=(40, 30), horizon_radius_px=70, distortion=-0.15),
]
WIND = np.array([0.003, -0.0015])
HALF_PIXEL = 0.5 / (70 * 15)  # as a wind: some 70 pixels to the unit of the plane, in 15 s
every_camera = pytest.mark.parametrize("camera", CAMERAS)


def waves(camera, time_s, wind=WIND):
    view = View(camera, NOON_S + time_s, (60, 80))
    rng = np.random.default_rng(0)
    phases = (view.plane - wind * time_s) @ rng.normal(0, 20, (2, 40)) + rng.uniform(0, 6, 40)
    valid = np.pad(np.ones((58, 78), "f4"), 1)
    return MaskedImage(view, np.sin(phases).sum(-1).astype("f4"), valid)


@every_camera
def test_the_tabulated_lens_projects_as_the_exact_one_does(camera):
    view, shift = View(camera, NOON_S, (60, 80)), np.array([0.1, -0.05])
    found = np.moveaxis(view.pose.project(view.pose.points, *shift), 0, -1)
    np.testing.assert_allclose(found, view.plane_to_pixels(view.plane + shift), atol=1e-3)


def test_what_is_behind_a_pinhole_lands_outside_the_image():
    view = View(Camera(diagonal_fov_deg=120, tilt_deg=70, tilt_azimuth_deg=0), NOON_S, (60, 80))
    x, y = view.pose.project(np.float32([[[0]], [[-5]]])).ravel()
    assert not (0 <= x < 80 and 0 <= y < 60)


@every_camera
def test_the_search_and_the_match_find_a_known_wind(camera):
    images = now, before = waves(camera, 15), waves(camera, 0)
    details = [replace(i, values=normalise_contrast(fine_detail(i).values, 5, 0.1)) for i in images]
    np.testing.assert_allclose(peak_winds(correlate(*details), 0)[0], WIND, atol=HALF_PIXEL)
    right, wrong = (match(now, before, wind).error.std() for wind in (WIND, -WIND))
    assert right < 0.3 * wrong


def test_a_sky_that_is_all_masked_has_no_peak():
    now, before = (replace(waves(CAMERAS[0], t), valid=np.zeros((60, 80), "f4")) for t in (15, 0))
    assert not peak_winds(correlate(now, before), 0).size


def test_patches_may_stray_a_little_from_the_wind_but_not_far():
    now, before = waves(CAMERAS[0], 15), waves(CAMERAS[0], 0)
    near, far = (match(now, before, share * WIND) for share in (0.9, 0.5))
    assert near.residual.values.std() < 0.5 * near.error.std()
    assert far.residual.values.std() > 0.7 * far.error.std()


def test_two_winds_together_explain_a_sky_of_two_halves():
    def halves(time_s):
        left, right = (waves(CAMERAS[0], time_s, wind) for wind in (WIND, -WIND))
        return replace(left, values=np.where(np.arange(80) < 40, left.values, right.values))

    residuals = [match(halves(15), halves(0), wind).residual for wind in (WIND, -WIND)]
    off_seam = np.s_[:, np.abs(np.arange(80) - 40) > 8]
    alone = min(one.values[off_seam].std() for one in residuals)
    assert soft_minimum(residuals)[off_seam].std() < 0.3 * alone


@every_camera
def test_the_plane_gradient_of_a_plane_coordinate_is_one(camera):
    now = waves(camera, 0)
    east, north = now.plane_gradient(now.view.pose.points[0], now.valid)
    np.testing.assert_allclose(east[1:-1, 1:-1], 1, atol=0.03)
    np.testing.assert_allclose(north[1:-1, 1:-1], 0, atol=0.03)


@every_camera
def test_a_wind_moves_the_image_as_it_moves_the_plane(camera):
    view = View(camera, NOON_S, (60, 80))
    np.testing.assert_allclose(view.pose.velocity_px_s(WIND), view.velocity_px_s(WIND), atol=0.005)


@pytest.mark.parametrize("cubic", [False, True])
def test_an_image_is_zero_outside_and_at_unknown_coordinates(cubic):
    coordinates = np.float32([[[np.nan, np.inf, -1e30, 2]], [[2, 2, 2, 2]]])
    assert warp(np.ones((5, 5), "f4"), coordinates, cubic=cubic).tolist() == [[0, 0, 0, 1]]


def test_a_match_is_valid_only_where_the_cloud_came_from_valid_pixels():
    now, before = waves(CAMERAS[1], 15), waves(CAMERAS[1], 0)
    before.valid[30, 40] = 0
    found = match(now, before, WIND)
    x, y = found.backward_map[:, 10:-10, 10:-10]
    is_near = (np.abs(x - 40) < 1) & (np.abs(y - 30) < 1)
    assert is_near.any()
    np.testing.assert_array_equal(found.residual.valid[10:-10, 10:-10], ~is_near)
