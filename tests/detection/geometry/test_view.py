import numpy as np
import pytest

from detection.camera import BUILT_IN_CAMERAS, Camera
from detection.geometry.view import View, direction_and_speed, wind_vector

GIRASOL = BUILT_IN_CAMERAS["girasol"]
FISHEYE = Camera(lens="fisheye", centre_px=(38, 31), horizon_radius_px=60)
MORNING_S = 1_584_727_200  # 2020-03-20 18:00 UTC, 11 h at the Girasol site
SHAPE = (60, 80)


@pytest.mark.parametrize(
    ("keys", "top", "left"),
    [
        ({}, (0, 1), (1, 0)),  # north up has east on the left
        ({"mirrored": True}, (0, 1), (-1, 0)),
        ({"top_azimuth_deg": 90}, (1, 0), (0, -1)),
    ],
)
def test_bearings_of_a_zenith_camera(keys, top, left):
    # A 90° diagonal of 100 pixels makes the focal length 50.
    view = View(Camera(diagonal_fov_deg=90, **keys), 0, SHAPE)
    points = view.pixels_to_plane(view.lens.centre + np.array([[0, -50], [-50, 0]]))
    assert points == pytest.approx(np.array([top, left]))


def test_a_fisheye_radius_is_proportional_to_the_zenith_angle():
    north_30_from_zenith = np.array([0, 0.5, np.sqrt(0.75)])
    assert View(FISHEYE, 0, SHAPE).pixels(north_30_from_zenith) == pytest.approx([38, 31 - 20])


def test_a_tracker_is_upright_with_the_sun_in_the_centre():
    view = View(GIRASOL, MORNING_S, SHAPE)
    assert view.pixels(view.sun) == pytest.approx([39.5, 29.5])
    up = view.directions[..., 2]
    assert (up[0] > up[-1]).all()
    assert up == pytest.approx(up[:, ::-1])
    assert view.plane[30, 0, 0] > view.plane[30, -1, 0]  # facing south, east is on the left


@pytest.mark.parametrize("camera", [GIRASOL, FISHEYE, Camera(diagonal_fov_deg=100, mirrored=True)])
def test_the_plane_leads_back_to_the_pixels(camera):
    view = View(camera, MORNING_S, SHAPE)
    assert view.plane_to_pixels(view.plane) == pytest.approx(view.lens.grid, abs=1e-6)


def test_a_reduced_pixel_looks_at_the_middle_of_those_it_replaces():
    full, half = View(FISHEYE, 0, SHAPE), View(FISHEYE, 0, SHAPE, (30, 40))
    assert half.plane[4, 7] == pytest.approx(full.pixels_to_plane(np.array([14.5, 8.5])))


def test_a_west_wind_moves_cloud_to_the_left_of_a_north_up_image():
    wind = wind_vector(270, 10)
    assert wind == pytest.approx([0.01, 0])
    assert direction_and_speed(wind) == pytest.approx((270, 10))
    velocity = View(Camera(diagonal_fov_deg=90), 0, SHAPE).velocity_px_s(wind)
    assert velocity[10, 20] == pytest.approx([-0.5, 0])


def test_a_tracker_without_a_site_does_not_know_north():
    assert not View(Camera(mount="sun-tracker", diagonal_fov_deg=60), 0, SHAPE).is_oriented
    assert View(FISHEYE, 0, SHAPE).is_oriented
