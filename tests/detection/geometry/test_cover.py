import math

import pytest

from detection.camera import Camera
from detection.geometry.cover import oktas
from detection.geometry.view import View

FISHEYE = View(Camera(lens="fisheye", centre_px=(100, 100), horizon_radius_px=100), 0, (201, 201))
UP = FISHEYE.directions[..., 2]


def test_a_fisheye_takes_in_a_hemisphere():
    assert FISHEYE.lens.solid_angles_sr[UP > 0].sum() == pytest.approx(2 * math.pi, rel=0.005)


def test_a_square_pinhole_of_90_degrees_takes_in_a_face_of_a_cube():
    view = View(Camera(diagonal_fov_deg=2 * math.degrees(math.atan(2**0.5))), 0, (80, 80))
    assert view.lens.solid_angles_sr.sum() == pytest.approx(4 * math.pi / 6, rel=0.001)


# A cap of sky above an elevation has 1 - sin(elevation) of the hemisphere's solid angle.
@pytest.mark.parametrize(
    ("share", "expected"), [(0, 0), (0.01, 0), (0.04, 1), (0.42, 3), (0.45, 4), (0.96, 7), (1, 8)]
)
def test_oktas_go_by_solid_angle_and_keep_0_and_8_for_the_extremes(share, expected):
    assert oktas(1 - share < UP, UP > 0, FISHEYE.lens) == expected


def test_only_judged_sky_counts():
    east = FISHEYE.directions[..., 0] > 0
    assert oktas(east, east & (UP > 0), FISHEYE.lens) == 8
    assert oktas(east, UP > 0, FISHEYE.lens) == 4
