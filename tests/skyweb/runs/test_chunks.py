from datetime import timedelta

import pytest
from django.utils import timezone

from detection.detector import Detector
from detection.io import open_source
from skyweb.jobs import leases
from skyweb.runs import chunks
from skyweb.runs.models import Checkpoint, Run


def let_time_run_out(run):
    Run.objects.filter(pk=run.pk).update(due_at=timezone.now() - timedelta(seconds=1))


def test_chunks_give_what_one_detector_gives(run, archive, finish):
    assert leases.advance(Run, run.pk)
    run.refresh_from_db()
    assert (run.status, run.frames_done, run.lease) == ("running", 3, None)

    finish(run)

    assert (run.status, run.progress) == ("done", 1)
    with open_source([archive]) as source:
        detector = Detector(source.camera)
        expected = [detector.step(record.frame) for record in source]
    assert any(result.layers for result in expected)
    for stored, found in zip(run.results.order_by("time"), expected, strict=True):
        assert vars(stored.to_engine()) == vars(found) | {"maps": None, "evidence": {}}
        assert stored.detail.evidence == found.evidence


def test_a_run_keeps_the_models_from_before_and_after_an_upgrade(
    run, finish, api_client, monkeypatch
):
    leases.advance(Run, run.pk)
    before = Detector(run.camera).models
    after = {name: model | {"sha256": "0" * 64} for name, model in before.items()}
    monkeypatch.setattr(Detector, "models", after)
    finish(run)

    assert api_client.get(f"/api/v1/runs/{run.pk}").json()["models_used"] == [
        {"first_frame": 0, "models": before},
        {"first_frame": 3, "models": after},
    ]


def test_a_call_for_a_held_or_finished_run_does_nothing(run, finish):
    held = leases.claim(Run, run.pk)
    assert not leases.advance(Run, run.pk)
    assert not run.results.exists()

    leases.release(held)
    finish(run)
    assert not leases.advance(Run, run.pk)
    assert run.results.count() == 8


def test_a_worker_that_lost_its_lease_commits_nothing(run):
    slow = leases.claim(Run, run.pk)
    late_chunk = chunks.compute(slow)
    let_time_run_out(run)
    successor = leases.claim(Run, run.pk)

    assert not chunks.commit(slow, late_chunk)
    assert not run.results.exists()
    assert not Checkpoint.objects.exists()
    assert chunks.commit(successor, chunks.compute(successor))


def test_a_run_cancelled_during_a_chunk_stays_cancelled(run):
    held = leases.claim(Run, run.pk)
    Run.objects.update(status="cancelled")

    assert not chunks.commit(held, chunks.compute(held))
    assert (Run.objects.get().status, run.results.count()) == ("cancelled", 0)


def test_a_chunk_that_fails_halfway_through_its_commit_is_undone(run, finish, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(chunks, "store", lambda *done, store=chunks.store: store(*done) or 1 / 0)
        finish(run)
    assert (run.frames_done, run.results.count(), run.attempts) == (0, 0, 1)
    assert "ZeroDivisionError" in run.error

    finish(run)
    assert (run.status, run.results.count(), run.error) == ("done", 8, "")


def test_only_overdue_runs_are_woken_and_only_once(run):
    leases.claim(Run, run.pk)
    assert leases.free_overdue(Run) == []
    let_time_run_out(run)
    assert leases.free_overdue(Run) == [run.pk]
    assert leases.free_overdue(Run) == []


@pytest.mark.parametrize(("deaths", "status"), [(3, "running"), (4, "failed")])
def test_a_run_whose_every_attempt_is_lost_fails(run, deaths, status):
    leases.advance(Run, run.pk)
    for _ in range(deaths):
        assert leases.claim(Run, run.pk)
        let_time_run_out(run)
        leases.fail_exhausted(Run)

    run.refresh_from_db()
    assert (run.status, run.results.count()) == (status, 3)
    assert ("4 attempts past frame 3" in run.error) == (status == "failed")


def crash_on(monkeypatch, times):
    """Make these frames fail outside the engine's own guard. Returns a list of the failures."""
    step, crashes = Detector.step, []

    def crashing(detector, frame):
        if frame.time in times:
            crashes.append(frame.time)
            raise MemoryError("no room")
        return step(detector, frame)

    monkeypatch.setattr(Detector, "step", crashing)
    return crashes


def sweep_to_the_end(run, finish):
    for _ in range(30):
        finish(run)
        let_time_run_out(run)
        leases.fail_exhausted(Run)
    return list(run.results.order_by("time").values_list("status", flat=True))


def test_a_bad_frame_late_in_a_chunk_is_found_in_few_crashes(run, finish, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_FRAMES", 8)
    crashes = crash_on(monkeypatch, [run.sequence.frames_after(None)[6].time])

    assert sweep_to_the_end(run, finish) == ["starting", *["ok"] * 5, "error", "starting"]
    assert (run.status, len(crashes)) == ("done", 4)
    assert run.results.get(status="error").detail.evidence == {"error": "MemoryError: no room"}


def test_a_run_in_which_every_frame_crashes_fails(run, finish, monkeypatch):
    crash_on(monkeypatch, [frame.time for frame in run.sequence.frames.all()])

    assert sweep_to_the_end(run, finish) == ["error"] * 3
    assert run.status == "failed"
    assert run.error == "Gave up after 4 attempts past frame 3. MemoryError: no room"


def test_a_stored_frame_that_cannot_be_read_is_marked(run, finish):
    damaged = run.sequence.frames.order_by("time")[4]
    damaged.data = b"not an image"
    damaged.save()

    assert finish(run).status == "done"
    assert [result.time for result in run.results.filter(status="unusable")] == [damaged.time]
