"""What a worker does for a stream: one detector, whose results go to a live run for each day."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from django.db import transaction

from detection.detector import Detector
from detection.methods import check_settings
from detection.results import Status
from skyweb.alerts import services as alerts
from skyweb.cameras.models import Camera
from skyweb.common import sql
from skyweb.jobs import leases
from skyweb.jobs.models import JobStatus
from skyweb.runs import chunks
from skyweb.runs.models import Checkpoint, Run
from skyweb.sequences.models import FETCH_FRAMES, Frame
from skyweb.streams import detectors
from skyweb.streams.detectors import shelf
from skyweb.streams.models import STALE_AFTER_S, Stream, age_s

# A camera that is catching up holds the others back for no longer than this.
TURN_S = 0.1

_NEXT = """
    SELECT {columns}, EXISTS (SELECT FROM alerts_webhook WHERE camera_id = sequences_camera.id)
    FROM sequences_camera LEFT JOIN runs_run ON runs_run.id = %(run_id)s, (
        SELECT id, frame_id FROM streams_waiting WHERE stream_id = %(id)s ORDER BY id LIMIT %(most)s
    ) waiting JOIN sequences_frame ON sequences_frame.id = frame_id
    WHERE sequences_camera.id = %(camera_id)s ORDER BY waiting.id
"""
# A post changes `received_at` with the row locked, so none can slip by as the stream goes to rest.
_RELEASE = """
    WITH held AS (
        UPDATE streams_stream SET lease = NULL, due_at = statement_timestamp() + %(patience)s,
            attempts = 0, error = '', run_id = %(run_id)s, reached = %(reached)s,
            suspect_frames = %(suspect_frames)s, unsaved_frames = %(unsaved_frames)s,
            keeper = %(keeper)s, frames_done = frames_done + %(count)s,
            frames_failed = frames_failed + %(failed)s,
            status = CASE WHEN %(is_through)s AND received_at IS NOT DISTINCT FROM %(received_at)s
                THEN 'done' ELSE status END
        WHERE id = %(id)s AND lease = %(lease)s AND status = 'running' RETURNING status
    ), run AS (
        UPDATE runs_run SET frames_done = frames_done + %(count)s,
            reached = %(reached)s, finished_at = statement_timestamp()
        WHERE id = %(run_id)s AND EXISTS (SELECT FROM held)
    ), done AS (
        DELETE FROM streams_waiting WHERE frame_id = ANY(%(frames)s) AND EXISTS (SELECT FROM held)
    )
    SELECT status FROM held
"""


@dataclass
class Turn:
    """A stream's work that is not committed yet.

    Attributes
    ----------
    kept
        The detector, if this process is to keep it.
    is_through
        Whether no other frame waited.
    """

    stream: Stream
    run: Run
    chunk: chunks.Chunk
    kept: Detector | None
    is_through: bool
    has_webhooks: bool


def step(stream: Stream) -> bool:
    """Do the next waiting frames of a stream whose lease is held. Returns whether more wait."""
    turn = compute(stream, FETCH_FRAMES)
    return commit([turn]) if turn else _rest(stream)


def serve(streams: list[Stream], is_behind: bool) -> bool:
    """`step` for streams that this process keeps, with one commit. A failure spares the others.

    If the process `is_behind`, it lets go of each detector at its checkpoint, for others to take.
    """
    turns, remains = [], False
    for stream in streams:
        try:
            if turn := compute(stream, max(FETCH_FRAMES // len(streams), 2), True, is_behind):
                turns.append(turn)
            else:
                remains |= _rest(stream)
        except Exception as error:
            leases.release_failed(stream, error)
    try:
        return (bool(turns) and commit(turns)) or remains
    except Exception as error:
        for turn in turns:
            leases.release_failed(turn.stream, error)
        return False


def compute(
    stream: Stream, most_frames: int, is_keeper: bool = False, is_behind: bool = False
) -> Turn | None:
    """Step through the frames of one day. None if none waits. Writes nothing."""
    limit = 1 if _count_suspects(stream) else most_frames
    rows = sql.load([Frame, Camera, Run], _NEXT, vars(stream) | {"most": limit + 1})
    if not rows:
        return None
    frames: list[Frame] = [row[0] for row in rows]
    _, camera, last, has_webhooks = rows[0]
    day, setup, detector = frames[0].sequence_id, _setup(camera), shelf.take(stream)
    # A detector with other settings, or another camera file, is not carried on.
    goes_on = last is not None and all(getattr(last, name) == setup[name] for name in setup)
    run = last
    if not (goes_on and last.sequence_id == day):
        live = {"sequence_id": day, "is_live": True, **setup}
        run = Run.objects.filter(**live).first() or Run(status=JobStatus.DONE, **live)
    if stream.attempts >= leases.MAX_ATTEMPTS:
        chunk = chunks.pass_over(run, frames[0], stream.error)
        return Turn(stream, run, chunk, None, len(frames) == 1, has_webhooks)

    if not (goes_on and detector):
        detector = detectors.rebuilt(stream, last) if goes_on else chunks.fresh_detector(run)
    same_day = takewhile(lambda frame: frame.sequence_id == day, frames[:limit])
    chunk = chunks.detect(run, detector, same_day, TURN_S, saves=False)
    is_through = len(chunk.results) == len(frames)
    is_due = detectors.is_due(stream, run, len(chunk.results), is_behind)
    # The queue hands a backlog to any process, and it alone serves a stream that is let go.
    keeps = (
        shelf.has_room and (is_through or is_keeper) and not (is_due and is_behind and is_through)
    )
    is_replayable = run is last or not (goes_on or run.pk)  # From this run's frames alone.
    if is_due or not (keeps and is_replayable):
        chunk = chunks.Chunk(chunk.results, chunk.details, detector.save())
    return Turn(stream, run, chunk, detector if keeps else None, is_through, has_webhooks)


def commit(turns: list[Turn]) -> bool:
    """Store the turns whose leases are still held. Returns whether any of them has more to do."""
    with transaction.atomic():
        held = [(turn, status) for turn in turns if (status := _release(turn))]
        chunks.store(*((turn.run, turn.chunk) for turn, _ in held))
        for turn, status in held:
            if turn.has_webhooks:
                results = [result.to_engine() for result in turn.chunk.results]
                is_stale = age_s(results[-1].time) > STALE_AFTER_S
                alerts.notice(turn.stream.camera_id, results, status == JobStatus.DONE, is_stale)
    for turn, _ in held:
        if turn.kept:
            shelf.keep(turn.stream, turn.kept)
    return any(status != JobStatus.DONE for _, status in held)


def _release(turn: Turn) -> str | None:
    """Give the lease back, and move the stream and its run on. Returns its status, if held."""
    stream, run, results = turn.stream, turn.run, turn.chunk.results
    last_run, is_new = stream.run_id, run.pk is None
    if is_new:
        run.save()
    stream.suspect_frames = max(_count_suspects(stream) - 1, 0)
    unsaved = len(results) + stream.unsaved_frames * (run.pk == last_run)
    stream.unsaved_frames = 0 if turn.chunk.state else unsaved
    stream.run_id, stream.reached = run.pk, results[-1].time
    stream.keeper = shelf.name if turn.kept else ""
    done = {
        "frames": [result.frame_id for result in results],
        "count": len(results),
        "failed": sum(result.status in (Status.ERROR, Status.UNUSABLE) for result in results),
        "is_through": turn.is_through,
        "patience": leases.PATIENCE,
    }
    # Should a crash of the database undo this, the frames wait again and get the same results.
    if not (held := sql.execute(sql.Statement(_RELEASE, vars(stream) | done), is_durable=False)):
        if is_new:
            run.delete()
        return None
    if last_run not in (None, run.pk):
        Checkpoint.objects.filter(run=last_run).delete()
    return str(held[0][0])


@transaction.atomic
def _rest(stream: Stream) -> bool:
    """Let the stream rest unless frames wait. Its row is locked, so no post slips in between."""
    idle = Stream.objects.filter(pk=stream.pk).exclude(pk__in=stream.waiting.values("stream"))
    return leases.release(stream, attempts=0) and not idle.update(status=JobStatus.DONE)


def _count_suspects(stream: Stream) -> int:
    return chunks.count_suspects(stream.attempts, stream.suspect_frames, FETCH_FRAMES)


def _setup(camera: Camera) -> dict[str, Any]:
    """The fields of a run that say what its detector is."""
    method, settings = camera.complete()
    complete = check_settings(method, settings).model_dump(mode="json")
    return {"method": method, "settings": complete, "camera_keys": camera.keys}
