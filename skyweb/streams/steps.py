"""What a worker does for a stream: one detector, whose results go to a live run for each day."""

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

from django.db import transaction
from django.utils import timezone

from detection.detector import Detector
from detection.methods import check_settings
from detection.results import Status
from skyweb.alerts import services as alerts
from skyweb.alerts.models import Webhook
from skyweb.cameras.models import Camera
from skyweb.jobs import leases
from skyweb.jobs.models import JobStatus
from skyweb.runs import chunks
from skyweb.runs.models import Checkpoint, Run
from skyweb.sequences.models import FETCH_FRAMES, Frame
from skyweb.streams.cache import detector_cache, is_checkpoint_due, rebuild_detector
from skyweb.streams.models import STALE_AFTER_S, Stream, Waiting, age_s

# A camera that is catching up holds the others back for no longer than this.
TURN_S = 0.1


@dataclass
class Turn:
    """A stream's work that is not committed yet. `to_cache` is None if its detector is let go."""

    stream: Stream
    run: Run
    chunk: chunks.Chunk
    to_cache: Detector | None


def step(stream: Stream) -> bool:
    """Do the next waiting frames of a stream whose lease is held. Returns whether more wait."""
    turn = _compute(stream, FETCH_FRAMES)
    return _commit([turn]) if turn else _release_idle(stream)


def step_batch(streams: list[Stream], is_overloaded: bool) -> bool:
    """`step` for several of this process's own streams, with one commit.

    One that fails spares the others. An overloaded process lets go of each detector at its next
    checkpoint, so that another process can take the stream over.
    """
    turns, remains = [], False
    for stream in streams:
        try:
            max_frames = max(FETCH_FRAMES // len(streams), 2)
            if turn := _compute(stream, max_frames, is_own=True, is_overloaded=is_overloaded):
                turns.append(turn)
            else:
                remains |= _release_idle(stream)
        except Exception as error:
            leases.release_failed(stream, error)
    try:
        return (bool(turns) and _commit(turns)) or remains
    except Exception as error:
        for turn in turns:
            leases.release_failed(turn.stream, error)
        return False


def _compute(
    stream: Stream, max_frames: int, is_own: bool = False, is_overloaded: bool = False
) -> Turn | None:
    """Step through waiting frames of one day. None if none waits. Writes nothing."""
    limit = 1 if _count_suspects(stream) else max_frames
    waiting = Frame.objects.filter(waiting__stream=stream.pk).order_by("waiting")
    if not (frames := list(waiting[: limit + 1])):
        return None
    day, keys = frames[0].sequence_id, _detector_keys(stream.camera)
    detector, previous = detector_cache.take(stream), stream.run
    if previous and any(getattr(previous, name) != keys[name] for name in keys):
        previous = None  # A detector with other settings, or another camera file, starts afresh.
    if previous and previous.sequence_id == day:
        run = previous
    else:
        live = {"sequence_id": day, "is_live": True, **keys}
        run = Run.objects.filter(**live).first() or Run(status=JobStatus.DONE, **live)
    if stream.attempts >= leases.MAX_ATTEMPTS:
        return Turn(stream, run, chunks.skip_frame(run, frames[0], stream.error), None)

    if previous:
        detector = detector or rebuild_detector(stream, previous)
    else:
        detector = chunks.fresh_detector(run)
    same_day = takewhile(lambda frame: frame.sequence_id == day, frames[:limit])
    chunk = chunks.detect(run, detector, same_day, TURN_S, saves=False)

    has_caught_up = len(chunk.results) == len(frames)
    is_due = is_checkpoint_due(stream, run, len(chunk.results), is_overloaded)
    hands_over = is_due and is_overloaded and has_caught_up
    # The queue gives the rest of a backlog to any process, which needs a checkpoint to go on.
    caches = detector_cache.has_room and (has_caught_up or is_own) and not hands_over
    is_replayable = run is previous or not (previous or run.pk)  # From this run's frames alone.
    if is_due or not (caches and is_replayable):
        chunk = replace(chunk, state=detector.save())
    return Turn(stream, run, chunk, detector if caches else None)


def _commit(turns: list[Turn]) -> bool:
    """Store the turns whose leases are still held. Returns whether any of them has more to do."""
    with transaction.atomic():
        held = [turn for turn in turns if _release(turn)]
        chunks.store(*((turn.run, turn.chunk) for turn in held))
        done = [result.frame_id for turn in held for result in turn.chunk.results]
        Waiting.objects.filter(frame__in=done).delete()
        remains = _finish_idle([turn.stream for turn in held])
        _notify_webhooks(held)
    for turn in held:
        if turn.to_cache:
            detector_cache.put(turn.stream, turn.to_cache)
    return remains


def _release(turn: Turn) -> bool:
    """Give the lease back, and move the stream and its run on. False if the lease was lost."""
    stream, run, results = turn.stream, turn.run, turn.chunk.results
    previous_run, is_new = stream.run_id, run.pk is None
    if is_new:
        run.save()
    unsaved = len(results) + (stream.unsaved_frames if run.pk == previous_run else 0)
    failed = sum(result.status in (Status.ERROR, Status.UNUSABLE) for result in results)
    progress = {
        "run_id": run.pk,
        "reached": results[-1].time,
        "frames_done": stream.frames_done + len(results),
        "frames_failed": stream.frames_failed + failed,
        "suspect_frames": max(_count_suspects(stream) - 1, 0),
        "unsaved_frames": 0 if turn.chunk.state else unsaved,
        "cached_by": detector_cache.process if turn.to_cache else "",
    }
    if not leases.release(stream, attempts=0, error="", **progress):
        if is_new:
            run.delete()
        return False
    for name, value in progress.items():
        setattr(stream, name, value)
    run_progress = chunks.progress(run, turn.chunk)
    Run.objects.filter(pk=run.pk).update(finished_at=timezone.now(), **run_progress)
    if previous_run not in (None, run.pk):
        Checkpoint.objects.filter(run=previous_run).delete()
    return True


@transaction.atomic
def _release_idle(stream: Stream) -> bool:
    """Give back the lease of a stream that had no frame. Returns whether one has come since."""
    return leases.release(stream, attempts=0) and _finish_idle([stream])


def _finish_idle(streams: list[Stream]) -> bool:
    """Mark those with no waiting frame as done. Returns whether any of the rest remain.

    Call it in the transaction that released them. Their rows are locked, so no post slips by.
    """
    pks = {stream.pk for stream in streams}
    busy = set(Waiting.objects.filter(stream__in=pks).values_list("stream", flat=True).distinct())
    Stream.objects.filter(pk__in=pks - busy).update(status=JobStatus.DONE)
    return bool(busy)


def _notify_webhooks(turns: list[Turn]) -> None:
    by_camera = {turn.stream.camera_id: turn for turn in turns}
    hooked = Webhook.objects.filter(camera__in=by_camera).values_list("camera", flat=True)
    for camera_id in set(hooked):
        turn = by_camera[camera_id]
        results = [result.to_engine() for result in turn.chunk.results]
        is_stale = age_s(results[-1].time) > STALE_AFTER_S
        alerts.notify_results(camera_id, results, not turn.stream.waiting.exists(), is_stale)


def _count_suspects(stream: Stream) -> int:
    return chunks.count_suspects(stream.attempts, stream.suspect_frames, FETCH_FRAMES)


def _detector_keys(camera: Camera) -> dict[str, Any]:
    """The fields of a run that say what its detector is."""
    method, settings = camera.complete()
    complete = check_settings(method, settings).model_dump(mode="json")
    return {"method": method, "settings": complete, "camera_keys": camera.keys}
