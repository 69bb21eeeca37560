"""A stream teaches its camera, forgets at a reset, and keeps its learning under new settings."""

import pytest

from skyweb.cameras.models import Camera
from skyweb.cameras.services import save_default
from skyweb.runs import chunks, learning
from skyweb.runs.models import Learning, Result, Run
from skyweb.streams import cache, listener
from skyweb.streams.cache import detector_cache
from skyweb.streams.models import Stream


@pytest.fixture
def feed(post, monkeypatch):
    """Post frames one by one, and cache their detector in this process. No checkpoint falls due."""
    monkeypatch.setattr(cache, "CHECKPOINT_FRAMES", 10**9)
    monkeypatch.setattr(detector_cache, "is_listening", True)
    detector_cache.reset()

    def feed(frames):
        for frame in frames:
            post(frame)
            Stream.objects.update(cached_by=detector_cache.process)
            listener.advance_cached()

    return feed


def frames_learnt():
    """By the stream's detector, as a process that has to rebuild it finds."""
    stream = Stream.objects.get()
    return cache.rebuild_detector(stream, stream.run).learnt().frames


def statuses():
    return list(Result.objects.order_by("time").values_list("status", flat=True))


def test_it_renews_at_a_checkpoint_and_when_idle_and_across_days(frames, feed, monkeypatch):
    feed(frames[:2])
    assert not Learning.objects.exists()
    with monkeypatch.context() as patch:
        patch.setattr(cache, "CHECKPOINT_FRAMES", 1)
        feed(frames[2:3])
    feed(frames[3:6])
    assert Learning.objects.get().frames == 3
    listener.evict_idle(0)
    kept = Learning.objects.get()
    assert (kept.frames, kept.run) == (6, Stream.objects.get().run)


@pytest.mark.parametrize("done", [2, 4], ids=["within a day", "at midnight"])
def test_it_forgets_at_a_reset_and_learns_anew(frames, feed, camera, done):
    feed(frames[:done])
    learning.reset(camera)
    feed(frames[done : done + 2])

    assert statuses()[done:] == ["restarted", "ok"]
    assert frames_learnt() == 2
    listener.evict_idle(0)
    assert Learning.objects.get().frames == 2


def test_neither_a_step_under_way_nor_an_idle_detector_undoes_a_reset(
    frames, feed, camera, monkeypatch
):
    feed(frames[:2])
    detect = chunks.detect
    with monkeypatch.context() as patch:
        patch.setattr(cache, "CHECKPOINT_FRAMES", 1)
        patch.setattr(chunks, "detect", lambda *a, **k: learning.reset(camera) or detect(*a, **k))
        feed(frames[2:3])
    listener.evict_idle(0)

    assert len(statuses()) == 3 and not Learning.objects.exists()
    feed(frames[3:4])
    assert frames_learnt() == 1


@pytest.mark.parametrize("is_cached", [True, False])
def test_another_method_takes_it_over_and_says_so(frames, feed, camera, is_cached):
    feed(frames[:2])
    first = Run.objects.get()
    save_default(camera, "paper", {})
    if not is_cached:
        detector_cache.reset()
    feed(frames[2:4])

    start = Stream.objects.get().run.started_from
    assert (start["frames"], start["run_id"], frames_learnt()) == (2, first.pk, 4)
    assert statuses() == ["starting", "ok"] * 2


@pytest.mark.parametrize("cause", ["another view", "reset"])
def test_a_new_detector_takes_over_nothing_that_is_void(frames, feed, camera, cause):
    feed(frames[:2])
    if cause == "reset":
        save_default(camera, "paper", {})
        learning.reset(camera)
    else:
        Camera.objects.update(keys=camera.keys | {"mirrored": True})
    feed(frames[2:3])
    assert (Stream.objects.get().run.started_from, frames_learnt()) == (None, 1)


def test_a_return_to_the_days_earlier_settings_takes_it_over_and_says_so(frames, feed, camera):
    for frame, method in zip(frames, ("tracker", "paper", "tracker"), strict=False):
        save_default(camera, method, {})
        feed([frame])
    _, second, third = Run.objects.order_by("pk")
    assert (third.started_from["frames"], third.started_from["run_id"]) == (2, second.pk)


def test_a_key_that_the_detector_does_not_use_restarts_nothing(frames, feed, camera):
    feed(frames[:2])
    Camera.objects.update(keys=camera.keys | {"time_zone": "Europe/Oslo"})
    feed(frames[2:4])
    assert (Run.objects.count(), statuses()) == (1, ["starting", "ok", "ok", "ok"])


@pytest.mark.parametrize("is_cached", [True, False])
def test_a_new_inverter_limit_holds_at_once_and_restarts_nothing(frames, feed, camera, is_cached):
    for own, limit_kw in [(frames[:2], 400), (frames[2:3], 1), (frames[3:4], 1)]:
        Camera.objects.update(keys=camera.keys | {"capacity_kw": 500, "inverter_kw": limit_kw})
        if not is_cached:
            detector_cache.reset()
        feed(own)
    results = Result.objects.order_by("time")
    assert statuses() == ["starting", "ok", "ok", "ok"]
    assert [one.run.camera.inverter_kw for one in results] == [400, 400, 1, 1]
    assert [one.nowcast["estimated_power_kw"] > 1 for one in results] == [True, True, False, False]
