import lzma
from dataclasses import asdict, replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from detection import Camera, Code, Detector, InputError, LearntCamera, Status
from detection.methods import METHODS
from detection.results import NOT_SKY
from detection.simulation import CloudLayer, Obstructions, Simulation, simulate

FISHEYE = Camera(
    latitude=35, longitude=-106, lens="fisheye", centre_px=(47.5, 47.5), horizon_radius_px=47
)
ARM = Obstructions(arm_width=0.04, warmth_k=2)
CLEAR = Simulation((), FISHEYE, (96, 96), frame_count=8, obstructions=ARM, seed=1_000_000)
CLOUDY = replace(CLEAR, layers=(CloudLayer(3000, 270, 12, cover=0.5),), frame_count=4)
VISIBLE = simulate(
    "clear",
    1_000_000,
    frame_count=6,
    shape=(96, 96),
    camera=FISHEYE.model_copy(update={"band": "visible"}),
)


def frames_of(sky, **delay):
    return [replace(frame, time=frame.time + timedelta(**delay)) for frame, _ in sky]


def taught(sky):
    detector = Detector(sky.camera)
    for frame in frames_of(sky):
        detector.step(frame)
    return detector


@pytest.fixture(scope="module")
def learnt():
    return taught(CLEAR).learnt()


def test_it_says_what_it_was_learnt_from_and_survives_saving(learnt):
    last = CLEAR.render(7)[0]
    assert (learnt.frames, learnt.time, learnt.frame_shape) == (8, last.time, (96, 96))
    assert LearntCamera.restore(learnt.save()) == learnt
    assert LearntCamera.restore(taught(CLEAR).save()) == learnt


@pytest.mark.parametrize("sky", [CLEAR, VISIBLE], ids=["thermal", "visible"])
@pytest.mark.parametrize("days", [2, -2])
def test_a_new_detector_sees_the_sky_as_the_old_one_would_after_that_pause(sky, days):
    old, frames = taught(sky), frames_of(sky, days=days)[:3]
    new = Detector(sky.camera, learnt=old.learnt())
    new = Detector.restore(new.save())
    found, expected = list(map(new.step, frames)), list(map(old.step, frames))

    assert [one.status for one in found] == [Status.STARTING, Status.OK, Status.OK]
    assert not any(one.warnings for one in found)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_array_equal(one.maps.cloud_probability, other.maps.cloud_probability)
    fresh = Detector(sky.camera).step(frames[0])
    assert not np.array_equal(found[0].maps.cloud_probability, fresh.maps.cloud_probability)
    assert new.learnt().frames == sky.frame_count + 3


@pytest.mark.parametrize("method", METHODS)
def test_any_method_knows_the_fixtures_from_the_first_frame(learnt, method):
    first = Detector(FISHEYE, method, learnt=learnt).step(frames_of(CLOUDY, days=1)[0])
    assert (first.maps.mask[ARM.hidden(CLEAR.shape, 0)] == NOT_SKY).mean() > 0.95


def test_no_wind_or_checksum_is_carried_over():
    last = CLOUDY.render(3)[0]
    again = replace(last, time=last.time + timedelta(seconds=15))
    result = Detector(FISHEYE, learnt=taught(CLOUDY).learnt()).step(again)
    assert (result.status, result.count) == (Status.STARTING, 1)
    assert result.layers[0].direction_from_deg is None


def test_starting_from_it_does_not_change_it(learnt):
    first, second = (
        [asdict(one) for one in Detector(FISHEYE, learnt=learnt).steps(frames_of(CLOUDY, days=1))]
        for _ in range(2)
    )
    np.testing.assert_equal(first, second)


@pytest.mark.parametrize(
    "change",
    [{"band": "visible"}, {"horizon_radius_px": 40}, {"top_azimuth_deg": 90}, {"latitude": 50}],
)
def test_another_view_of_the_sky_is_refused(learnt, change):
    with pytest.raises(InputError, match=f"differs in {next(iter(change))}"):
        Detector(FISHEYE.model_copy(update=change), learnt=learnt)


def test_a_key_that_changes_no_pixel_is_no_obstacle(learnt):
    camera = FISHEYE.model_copy(update={"capacity_kw": 30, "time_zone": "Europe/Berlin"})
    assert Detector(camera, learnt=learnt).learnt().frames == 8


def test_frames_of_another_size_start_from_nothing_and_say_so(learnt):
    frames = frames_of(replace(CLOUDY, shape=(90, 96)), days=1)[:2]
    found = list(map(Detector(FISHEYE, learnt=learnt).step, frames))

    (warning,) = found[0].warnings
    assert warning.code is Code.SIZE_CHANGED
    assert "is for 96×96, so it was not used" in warning.message
    for one, fresh in zip(found, map(Detector(FISHEYE).step, frames), strict=True):
        np.testing.assert_equal(asdict(replace(one, warnings=())), asdict(fresh))


def test_nothing_is_learnt_from_no_frame_or_from_a_wrong_scale_and_all_can_be_forgotten():
    detector = Detector(FISHEYE)
    assert detector.learnt() is None
    with pytest.raises(InputError, match="learnt nothing"):
        LearntCamera.restore(detector.save())
    first = CLEAR.render(0)[0]
    assert detector.step(replace(first, image=first.image + 90)).warnings
    assert detector.learnt() is None

    detector = taught(CLEAR)
    detector.forget()
    assert detector.learnt() is None
    assert detector.step(frames_of(CLEAR, seconds=120)[0]).status is Status.RESTARTED
    assert detector.learnt().frames == 1


def test_it_is_no_saved_detector(learnt):
    with pytest.raises(InputError, match="only what one had learnt"):
        Detector.restore(learnt.save())


@pytest.mark.parametrize("name", ["tracker-1", "visible-1", "paper-2", "visible-2"])
def test_it_can_be_taken_from_a_released_detector(name):
    saved = lzma.decompress((Path(__file__).parent / "released" / f"{name}.npz.xz").read_bytes())
    learnt = LearntCamera.restore(saved)
    assert learnt.maps().fixtures.shape == learnt.frame_shape
    assert Detector(learnt.camera, learnt=learnt).learnt().time == learnt.time


def test_the_thermal_maps_show_the_clear_sky_and_the_arm(learnt):
    (clear_k, fixtures), arm = learnt.maps(), ARM.hidden(CLEAR.shape, 0)
    frame, truth = CLEAR.render(7)
    sky = truth.mask != NOT_SKY
    assert np.nanmedian(np.abs(clear_k - frame.image)[sky]) < 0.5
    assert np.isfinite(clear_k[sky]).mean() > 0.8
    assert np.isnan(clear_k[0, 0]) and np.isnan(clear_k[fixtures]).all()
    assert fixtures[arm].mean() > 0.5 and fixtures[sky].mean() < 0.05


def test_a_sky_that_was_never_clear_is_unknown():
    deck = CloudLayer(600, 270, 8, cover=1, optical_depth=20)
    assert np.isnan(taught(replace(CLOUDY, layers=(deck,))).learnt().maps().clear_sky).all()


def test_the_visible_map_has_the_clear_sky_s_colours():
    colours, image = taught(VISIBLE).learnt().maps().clear_sky, VISIBLE.render(5)[0].image
    assert np.isfinite(colours).mean() > 0.3 and np.isnan(colours[0, 0]).all()
    assert np.nanmedian(np.abs(colours - image)) < 12
