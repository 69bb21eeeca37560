from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from detection.camera import Camera
from detection.figures.motion import MAX_SAMPLED_FRAMES, Motion, MotionSample
from detection.figures.velocity import velocity_figure
from detection.geometry.view import View, wind_vector
from detection.results import FrameResult, Maps, Status

TIME = datetime(2020, 6, 1, tzinfo=UTC)
CAMERA = Camera(diagonal_fov_deg=90)


def two_layers(camera):
    """The left half moves from the north at 4 m/s per km. The right half's wind is unknown."""
    mask = np.ones((20, 20), np.uint8)
    mask[:, 10:] = 2
    velocity = np.full((2, 20, 20, 2), np.nan)
    velocity[0] = View(camera, 0, (40, 40), (20, 20)).velocity_px_s(wind_vector(0, 4))
    blank = np.zeros((20, 20))
    return Maps((40, 40), mask, blank, blank, blank, blank, velocity)


def test_arrows_are_to_the_keys_scale_and_only_on_their_own_layer():
    motion = Motion.from_maps(two_layers(CAMERA), CAMERA, TIME)

    _, first, second, key, *_ = velocity_figure([motion]).data

    assert (first.x[:2].tolist(), first.y[:2].tolist()) == ([1.5, 1.5], [0.7, 2.3])
    assert (key.x[:2].tolist(), key.text[1]) == ([0, 2], " 5 m/s per km of height")
    assert set(first.hovertext) == {"4.0 m/s per km from 0°"}
    assert np.nanmax(first.x) < 10
    assert len(second.x) == 0


@pytest.mark.parametrize("mirrored", [False, True])
def test_north_is_where_a_north_wind_comes_from(mirrored):
    camera = Camera(diagonal_fov_deg=90, top_azimuth_deg=90, mirrored=mirrored)
    motion = Motion.from_maps(two_layers(camera), camera, TIME)
    *_, dx, dy = motion.arrows[0][0]
    assert motion.north_deg == (270 if mirrored else 90)  # Seen from below, east being on top.
    assert np.degrees(np.arctan2(-dx, dy)) % 360 == pytest.approx(motion.north_deg)


def test_a_sample_is_bounded_and_evenly_spread():
    sample, maps = MotionSample(CAMERA), two_layers(CAMERA)
    for minute in range(200):
        sample.add(FrameResult(TIME + timedelta(minutes=minute), Status.OK, maps=maps))

    minutes = [(motion.time - TIME).total_seconds() / 60 for motion in sample.motions]
    [spacing] = set(np.diff(minutes))
    assert MAX_SAMPLED_FRAMES / 2 <= len(minutes) <= MAX_SAMPLED_FRAMES
    assert minutes[0] < spacing and minutes[-1] >= 200 - spacing
