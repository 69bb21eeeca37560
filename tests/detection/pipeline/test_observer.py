from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from detection.pipeline.observer import Observer
from detection.results import Status
from detection.simulation import CloudLayer, Simulation

SKY = Simulation((CloudLayer(2000, 270, 8),), frame_count=4)
FRAMES = [frame for frame, _ in SKY]


def observe(*frames):
    observer = Observer()
    return [observer.observe(frame, SKY.camera) for frame in frames]


def later(frame, **delay):
    return replace(frame, time=frame.time + timedelta(**delay))


@pytest.mark.parametrize(
    ("odd", "status"),
    [
        (replace(FRAMES[1], image=FRAMES[0].image), Status.FROZEN),
        (replace(FRAMES[1], image=np.zeros((60, 80))), Status.UNUSABLE),
        (replace(FRAMES[1], image=np.full((60, 80), np.nan)), Status.UNUSABLE),
        (replace(FRAMES[1], image=FRAMES[1].image[:40]), Status.UNUSABLE),
        (replace(FRAMES[1], image=FRAMES[1].image[:4]), Status.UNUSABLE),
        (replace(FRAMES[1], image=np.full((60, 80, 3), 250.0)), Status.UNUSABLE),
        (later(FRAMES[1], hours=12), Status.NIGHT),
    ],
)
def test_a_frame_that_cannot_be_judged_leaves_no_trace(odd, status):
    first, second, third = observe(FRAMES[0], odd, FRAMES[2])
    assert (first.status, second.status, third.status) == (Status.STARTING, status, Status.OK)
    assert second.scene is None
    assert third.previous is first.scene
    expected = observe(FRAMES[0], FRAMES[2])[1].scene
    np.testing.assert_array_equal(third.scene.cleaned, expected.cleaned)


@pytest.mark.parametrize("seconds", [600, -15, -3600], ids=["gap", "same time", "clock jump"])
def test_nothing_is_matched_across_a_break_in_time(seconds):
    _, broken, after = observe(FRAMES[0], *(later(one, seconds=seconds) for one in FRAMES[1:3]))
    assert (broken.status, broken.previous) == (Status.RESTARTED, None)
    assert (after.status, after.previous) == (Status.OK, broken.scene)


def test_two_frames_of_a_new_size_restart_the_camera():
    seen = observe(FRAMES[0], *(replace(frame, image=frame.image[5:55]) for frame in FRAMES[1:]))
    assert [one.status for one in seen[1:]] == [Status.UNUSABLE, Status.RESTARTED, Status.OK]


def test_a_scene_is_finite_despite_dead_pixels():
    image = FRAMES[0].image.copy()
    image[10:14, 20:26], image[40], image[5, 5] = np.nan, 0, np.inf
    scene = observe(replace(FRAMES[0], image=image))[0].scene
    for values in (scene.temperature_k, scene.cleaned, scene.cloud_probability, scene.height_m):
        assert np.isfinite(values).all()
