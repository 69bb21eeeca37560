"""A detector that is cached, and rebuilt or saved, gives the results of one that is not."""

import pytest

from skyweb.cameras.models import Camera
from skyweb.runs import chunks
from skyweb.runs.models import Checkpoint, Result
from skyweb.sequences.models import Frame
from skyweb.streams import cache, listener
from skyweb.streams.cache import detector_cache
from skyweb.streams.models import Stream, Waiting
from skyweb.streams.services import apply_retention


def results(slug="roof"):
    found = Result.objects.filter(run__sequence__camera__slug=slug).order_by("time")
    return list(found.values_list("status", "layers", "nowcast", "detail__evidence"))


@pytest.fixture
def expected(frames, post, work):
    """The results of a stream whose detector is saved and restored at every frame."""
    for frame in frames:
        post(frame)
        work()
    found = results()
    Camera.objects.get(slug="roof").sequences.all().delete()
    Stream.objects.all().delete()
    assert len(found) == len(frames) and found[-1][1]
    return found


@pytest.fixture
def feed(expected, post, monkeypatch):
    """Post frames one by one, and cache their detector in this process. No checkpoint falls due."""
    monkeypatch.setattr(cache, "CHECKPOINT_FRAMES", 10**9)
    monkeypatch.setattr(detector_cache, "is_listening", True)
    detector_cache.reset()

    def feed(frames, slug="roof"):
        for frame in frames:
            post(frame, slug=slug)
            Stream.objects.filter(cached_by="").update(cached_by=detector_cache.process)
            listener.advance_cached()

    return feed


def test_a_cached_detector_is_neither_saved_nor_restored(frames, feed, expected, monkeypatch):
    feed(frames[:1])
    monkeypatch.delattr(chunks, "restore_detector")
    feed(frames[1:4])
    assert (Stream.objects.get().unsaved_frames, Checkpoint.objects.count()) == (4, 0)
    feed(frames[4:])
    assert results() == expected


@pytest.mark.parametrize("done", [1, 3, 4, 5, 7])  # The fifth frame starts another day.
def test_another_process_rebuilds_it(frames, feed, expected, post, work, done):
    feed(frames[:done])
    detector_cache.reset()
    post(*frames[done:])
    work()
    assert results() == expected


def test_one_that_another_process_has_overtaken_is_not_used(frames, feed, expected, post, work):
    feed(frames[:2])
    stale = dict(detector_cache._entries)
    detector_cache._entries.clear()
    feed(frames[2:3])
    detector_cache._entries.update(stale)
    feed(frames[3:])
    assert results() == expected


def test_an_idle_one_is_saved_and_let_go(frames, feed, expected):
    feed(frames[:3])
    listener.evict_idle(60)
    assert not Checkpoint.objects.exists()
    listener.evict_idle(0)
    stream = Stream.objects.get()
    assert (stream.cached_by, stream.unsaved_frames, detector_cache.idle(0)) == ("", 0, [])
    feed(frames[3:])
    assert results() == expected


def test_retention_spares_the_frames_that_a_rebuild_needs(frames, feed, expected, camera):
    feed(frames[:7])
    camera.retention_days = 1
    assert apply_retention(camera) == 4
    detector_cache._entries.clear()
    feed(frames[7:])
    assert results() == expected


def test_cameras_share_a_commit_and_one_that_fails_spares_the_rest(
    frames, feed, expected, post, camera, monkeypatch
):
    slugs = ["mast", "shed", "roof"]
    Camera.objects.bulk_create(Camera(slug=slug, keys=camera.keys) for slug in slugs[:2])
    for slug in slugs:
        feed(frames[:1], slug)
    for slug in slugs:
        post(frames[1], slug=slug)
    bad, step_frame = (
        Frame.objects.filter(sequence__camera__slug="shed").latest("time"),
        chunks.step_frame,
    )
    monkeypatch.setattr(
        chunks, "step_frame", lambda it, one: 1 / 0 if one == bad else step_frame(it, one)
    )

    listener.advance_cached()

    assert [results(slug) for slug in slugs] == [expected[:2], expected[:1], expected[:2]]
    assert Waiting.objects.get().frame == bad
    failed = Stream.objects.get(camera__slug="shed")
    assert "ZeroDivisionError" in failed.error and failed.lease is None


def test_cameras_take_their_checkpoints_in_turn(db):
    def due(pk, is_overloaded=False):
        return [
            done
            for done in range(64)
            if cache.is_checkpoint_due(
                Stream(pk=pk), chunks.Run(frames_done=done), 1, is_overloaded
            )
        ]

    assert (due(32), due(33)) == ([31, 63], [30, 62])
    assert due(32, is_overloaded=True) == [15, 31, 47, 63]
