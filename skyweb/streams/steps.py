"""What a worker does for a stream: one detector, whose results go to a live run for each day."""

from itertools import takewhile

from django.db import transaction
from django.db.models import F
from django.db.models.functions import Now

from detection.detector import Detector
from skyweb.alerts import services as alerts
from skyweb.jobs import leases
from skyweb.jobs.models import JobStatus
from skyweb.runs import chunks
from skyweb.runs.models import Checkpoint, Run
from skyweb.sequences.models import FETCH_FRAMES
from skyweb.streams.models import STALE_AFTER_S, Stream, Waiting, age_s

# A camera that is catching up holds the others back for no longer than this.
TURN_S = 0.1


def step(stream: Stream) -> bool:
    """Do the next waiting frames of a stream whose lease is held. Returns whether more wait."""
    limit = 1 if _count_suspects(stream) else FETCH_FRAMES
    waiting = stream.waiting.select_related("frame__sequence__camera").order_by("pk")[:limit]
    frames = [one.frame for one in waiting]
    if not frames:
        with transaction.atomic():
            return leases.release(stream, attempts=0) and _settle(stream)

    sequence = frames[0].sequence
    camera = sequence.camera
    fresh = Detector(camera.to_engine(), *camera.complete())
    setup = {"method": fresh.method, "settings": fresh.settings, "camera_keys": camera.keys}
    run = sequence.runs.filter(is_live=True, **setup).first() or Run(
        sequence=sequence, is_live=True, status=JobStatus.DONE, **setup
    )
    if stream.attempts >= leases.MAX_ATTEMPTS:
        return _commit(stream, run, chunks.pass_over(run, frames[0], stream.error))
    # A checkpoint made with other settings, or another camera file, is not carried on.
    alike = {f"run__{name}": value for name, value in setup.items()}
    saved = Checkpoint.objects.filter(pk=stream.run_id or 0, **alike).first()
    detector = Detector.restore(bytes(saved.state)) if saved else fresh
    same_day = takewhile(lambda frame: frame.sequence_id == sequence.pk, frames)
    return _commit(stream, run, chunks.detect(run, detector, same_day, TURN_S))


def _count_suspects(stream: Stream) -> int:
    return chunks.count_suspects(stream.attempts, stream.suspect_frames, FETCH_FRAMES)


@transaction.atomic
def _commit(stream: Stream, run: Run, chunk: chunks.Chunk) -> bool:
    reached = chunk.results[-1].time
    if run.pk is None:
        run.save()
    suspects = max(_count_suspects(stream) - 1, 0)
    if not leases.release(
        stream, run=run, reached=reached, suspect_frames=suspects, attempts=0, error=""
    ):
        transaction.set_rollback(True)
        return False
    Run.objects.filter(pk=run.pk).update(
        frames_done=F("frames_done") + len(chunk.results), reached=reached, finished_at=Now()
    )
    chunks.store(run, chunk)
    if stream.run_id not in (None, run.pk):
        Checkpoint.objects.filter(run=stream.run_id).delete()
    Waiting.objects.filter(frame__in=[result.frame_id for result in chunk.results]).delete()
    remains = _settle(stream)
    results = [result.to_engine() for result in chunk.results]
    alerts.notice(stream.camera_id, results, not remains, age_s(reached) > STALE_AFTER_S)
    return remains


def _settle(stream: Stream) -> bool:
    """Let the stream rest unless frames wait. Its row is locked, so no post slips in between."""
    idle = Stream.objects.filter(pk=stream.pk).exclude(pk__in=stream.waiting.values("stream"))
    return not idle.update(status=JobStatus.DONE)
