from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from detection.calibration import calibrate, picture
from detection.camera import Camera
from detection.errors import InputError
from detection.geometry.view import View
from detection.simulation import simulate
from detection.simulation.visible import draw_sky, draw_station

SITE = {"latitude": 40, "longitude": 30}
FISHEYE = {
    "lens": "fisheye",
    "centre_px": (83, 77),
    "horizon_radius_px": 72,
    "top_azimuth_deg": 130,
}
SHAPE = (160, 160)


def day(camera, scene="clear", hours=8, count=12):
    start = datetime(2021, 5, 15, 10, tzinfo=UTC) - timedelta(hours=hours / 2)
    if camera.band == "visible":
        sky = draw_sky(draw_station(1_000_003, SHAPE, camera), 1_000_003, ())
    else:
        sky = simulate(scene, 1_000_001, camera=camera, shape=SHAPE)
    timed = replace(sky, start=start, frame_count=count, interval_s=3600 * hours / (count - 1))
    return [frame for frame, _ in timed]


def site(**keys):
    return Camera.from_dict(SITE | keys, needs_lens=False)


def worst_deg(found, true):
    ours, theirs = (View(camera, 0, SHAPE).directions for camera in (found, true))
    return np.degrees(np.arccos(np.sum(ours * theirs, -1)[theirs[..., 2] > 0.3].clip(-1, 1))).max()


@pytest.fixture(scope="module")
def level_day():
    return day(Camera(**SITE, **FISHEYE))


@pytest.mark.parametrize(
    "keys",
    [
        FISHEYE | {"band": "visible", "mirrored": True},
        FISHEYE | {"tilt_deg": 5, "tilt_azimuth_deg": 200, "distortion": -0.12},
        {"diagonal_fov_deg": 125, "top_azimuth_deg": 20, "tilt_deg": 25, "tilt_azimuth_deg": 180},
    ],
    ids=["visible mirror", "tilted and distorted", "leaning pinhole"],
)
def test_a_known_camera_is_found_from_its_site(keys):
    true = Camera(**SITE, **keys)
    found = calibrate(day(true, count=16), site(band=true.band))
    assert (found.camera.lens, found.camera.mirrored) == (true.lens, true.mirrored)
    assert found.error_deg < 0.5
    assert worst_deg(found.camera, true) < 3
    assert found.clock_ahead_h == 0


def test_a_level_camera_gets_no_tilt_and_says_that_this_is_assumed(level_day):
    found = calibrate(level_day, site())
    bases = {one.key: one.basis for one in found.findings}
    assert (found.camera.tilt_deg, bases["tilt_deg"]) == (None, "assumed")
    assert bases["top_azimuth_deg"] == "measured"
    assert found.mask[77, 83] == 255
    assert found.mask[0, 0] == 0
    key = found.picture[found.picture.shape[1] :]  # The frames are square.
    colours = {tuple(pixel) for pixel in key.reshape(-1, 3).tolist()}
    assert colours >= {picture._FOUND, picture._FITTED, picture._HORIZON, picture._MASKED}


@pytest.mark.parametrize("hours", [2, -7])
def test_a_clock_that_is_hours_off_is_told_from_a_tilt(level_day, hours):
    frames = [replace(one, time=one.time + timedelta(hours=hours)) for one in level_day]
    found = calibrate(frames, site())
    assert found.clock_ahead_h == hours
    assert f"clock is {abs(hours)} h" in found.notes[0]
    assert worst_deg(found.camera, Camera(**SITE, **FISHEYE)) < 3


@pytest.mark.parametrize(
    "keys",
    [
        FISHEYE | {"tilt_deg": 4, "tilt_azimuth_deg": 90},
        FISHEYE | {"horizon_radius_px": 125},
    ],
    ids=["leaning", "no rim"],
)
def test_a_longitude_of_the_wrong_sign_is_not_blamed_on_the_clock(keys):
    found = calibrate(day(Camera(latitude=40, longitude=17, **keys), count=9), site(longitude=-17))
    assert "longitude 17, not -17: is the sign wrong?" in found.notes[0]


def test_a_day_with_no_sun_gives_no_camera(level_day):
    overcast = [replace(one, image=np.minimum(one.image, 260)) for one in level_day]
    found = calibrate(overcast, site())
    assert found.camera is None
    assert "overcast" in found.notes[0]
    assert {one.key: one.basis for one in found.findings}["top_azimuth_deg"] == "unknown"


def test_a_few_minutes_give_no_camera():
    found = calibrate(day(Camera(**SITE, **FISHEYE), hours=0.1, count=4), site())
    assert found.camera is None
    assert "6 minutes" in found.notes[0]


def test_a_site_is_needed(level_day):
    with pytest.raises(InputError, match="latitude"):
        calibrate(level_day, Camera.from_dict({}, needs_lens=False))
