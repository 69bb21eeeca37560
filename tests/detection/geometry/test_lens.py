"""Tilt and distortion, against SciPy's rotations, OpenCV's projection and worked examples."""

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from detection.camera import Camera
from detection.detector import Detector
from detection.geometry.pose import tilt_rotation
from detection.geometry.view import View
from detection.simulation import simulate

FISHEYE = {"lens": "fisheye", "centre_px": (60, 50), "horizon_radius_px": 48}
SHAPE = (100, 120)


def test_a_lean_is_a_turn_about_the_level_axis_across_its_bearing():
    toward_east = Rotation.from_rotvec([0, 20, 0], degrees=True).as_matrix()
    assert tilt_rotation(20, 90) == pytest.approx(toward_east)


def test_a_tilted_fisheye_has_the_zenith_off_its_centre():
    view = View(Camera(**FISHEYE, tilt_deg=15, tilt_azimuth_deg=180), 0, SHAPE)
    assert view.pixels(np.array([0, 0, 1.0])) == pytest.approx([60, 50 - 48 * 15 / 90])


@pytest.mark.parametrize("k", [-0.2, 0.1])
def test_a_distorted_pinhole_projects_as_opencv_does(k):
    lens = View(Camera(diagonal_fov_deg=90, distortion=k), 0, SHAPE).lens
    rays = np.column_stack([np.random.default_rng(0).uniform(-0.6, 0.6, (50, 2)), np.ones(50)])
    focal_px = np.hypot(*SHAPE) / 2 * (1 - k)
    matrix = np.array([[focal_px, 0, 59.5], [0, focal_px, 49.5], [0, 0, 1]])
    terms = np.array([k / (1 - k), 0, 0, 0])
    expected = cv2.projectPoints(rays, np.zeros(3), np.zeros(3), matrix, terms)[0][:, 0]
    assert lens.pixels(rays) == pytest.approx(expected)


@pytest.mark.parametrize("k", [-0.4, -0.11, 0.4])
def test_rays_lead_back_to_their_pixels_and_fill_a_hemisphere(k):
    lens = View(Camera(**FISHEYE, distortion=k), 0, SHAPE).lens
    sky = lens.grid_rays[..., 2] > 0.1
    sky &= np.hypot(*(lens.grid - lens.centre).T).T < 48
    assert lens.pixels(lens.grid_rays)[sky] == pytest.approx(lens.grid[sky], abs=1e-6)
    assert lens.solid_angles_sr[sky].sum() == pytest.approx(0.9 * 2 * np.pi, rel=0.02)


def test_the_engine_finds_the_wind_only_if_it_honours_tilt_and_distortion():
    level = Camera(**FISHEYE, latitude=35, longitude=0)
    true = level.model_copy(update={"tilt_deg": 20, "tilt_azimuth_deg": 90, "distortion": -0.25})
    sky = simulate("ac", seed=1_000_001, frame_count=6, camera=true, shape=SHAPE)
    detectors = Detector(true), Detector(level)
    for frame, _ in sky:
        right, wrong = (detector.step(frame) for detector in detectors)
    expected = 1000 * sky.layers[0].speed_m_s / sky.layers[0].height_m
    assert right.count == 1
    assert right.layers[0].speed_per_km == pytest.approx(expected, rel=0.05)
    assert wrong.layers[0].speed_per_km != pytest.approx(expected, rel=0.05)
