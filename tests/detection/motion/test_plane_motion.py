import numpy as np
import pytest

from detection.camera import BUILT_IN_CAMERAS, Camera
from detection.geometry.pose import projected
from detection.geometry.view import View
from detection.motion import residual
from detection.motion.picture import Picture, plane_gradient
from detection.motion.search import correlate, wind_grid

NOON_S = 1_624_300_000.0
CAMERAS = [
    BUILT_IN_CAMERAS["girasol"],
    Camera(lens="fisheye", centre_px=(40, 30), horizon_radius_px=70, mirrored=True),
    Camera(diagonal_fov_deg=80, distortion=-0.15, tilt_deg=12, tilt_azimuth_deg=200),
    Camera(lens="fisheye", centre_px=(40, 30), horizon_radius_px=70, distortion=-0.15),
]
WIND = np.array([0.003, -0.0015])
HALF_PIXEL = 0.5 / (70 * 15)  # as a wind: some 70 pixels to the unit of the plane, in 15 s


def picture(camera, time_s):
    view = View(camera, NOON_S + time_s, (60, 80))
    rng = np.random.default_rng(0)
    phases = (view.plane - WIND * time_s) @ rng.normal(0, 20, (2, 40)) + rng.uniform(0, 6, 40)
    return Picture(view, np.sin(phases).sum(-1).astype("f4"), np.pad(np.ones((58, 78), "f4"), 1))


@pytest.mark.parametrize("camera", CAMERAS)
def test_the_compiled_projection_is_the_views(camera):
    view, shift = View(camera, NOON_S, (60, 80)), np.array([0.1, -0.05])
    expected = view.plane_to_pixels(view.plane + shift)
    found = projected(view.pose.points, *shift, view.pose.optics)
    np.testing.assert_allclose(np.moveaxis(found, 0, -1), expected, atol=1e-3)


@pytest.mark.parametrize("camera", CAMERAS)
def test_the_search_and_the_match_find_a_known_wind(camera):
    before, now = picture(camera, 0), picture(camera, 15)
    signals = [
        residual.even_contrast(residual.unexplained(one)[residual.VALUES], 5, 0.1)
        for one in (now, before)
    ]
    correlation = correlate(now, signals[0], before, signals[1])
    best = wind_grid().reshape(2, -1)[:, correlation.argmax()]
    np.testing.assert_allclose(best, WIND, atol=HALF_PIXEL)
    right, wrong = (residual.match(now, before, wind).error.std() for wind in (WIND, -WIND))
    assert right < 0.3 * wrong


@pytest.mark.parametrize("camera", CAMERAS)
def test_the_plane_gradient_of_a_plane_coordinate_is_one(camera):
    now = picture(camera, 0)
    pose = now.view.pose
    east, north = plane_gradient(pose.points[0], pose.jacobian, now.valid, 1.0)
    np.testing.assert_allclose(east[1:-1, 1:-1], 1, atol=0.03)
    np.testing.assert_allclose(north[1:-1, 1:-1], 0, atol=0.03)
