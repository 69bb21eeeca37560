"""A run advances in chunks: take the lease, step through some frames, commit all or nothing.

A chunk that fails, or takes its process with it, does not say which frame was at fault. So the
frames that it may have held are done one by one, and one that keeps failing is passed over.
"""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from django.db import transaction
from django.db.models.functions import Now

from detection.detector import Detector
from detection.errors import InputError
from detection.results import FrameResult, Status
from skyweb.common import sql
from skyweb.jobs import leases
from skyweb.jobs.models import JobStatus
from skyweb.runs.models import Checkpoint, Detail, Result, Run
from skyweb.runs.packing import pack_maps
from skyweb.sequences.models import Frame

# Long enough that saving the state costs little, short enough that other runs soon get a turn.
CHUNK_S = 1.0
# Bounds what a chunk holds in memory, however quick its frames are.
CHUNK_FRAMES = 200
# After this many errors in a row the fault is hardly in the frames, so the next fails the run.
MAX_PASSED_OVER = 3


@dataclass(frozen=True)
class Chunk:
    """Work that is not committed yet: a detail for each result, and maybe the state after them."""

    results: list[Result]
    details: list[Detail]
    state: bytes | None


def step(run: Run) -> bool:
    """Do the next chunk of a run whose lease is held. Returns whether frames remain."""
    return commit(run, compute(run))


def compute(run: Run) -> Chunk:
    """Step on from the run's checkpoint. Writes nothing."""
    frames: Iterable[Frame] = run.sequence.read_frames(run.reached)
    if run.attempts >= leases.MAX_ATTEMPTS and not _keeps_failing(run):
        for frame in frames:
            return pass_over(run, frame, run.error)
    if count_suspects(run.attempts, run.suspect_frames, CHUNK_FRAMES):
        frames = islice(frames, 1)
    return detect(run, restored(run), frames, CHUNK_S)


def restored(run: Run) -> Detector:
    """As it was at the run's checkpoint, or a fresh one if there is none."""
    saved = Checkpoint.objects.filter(run=run).first()
    return Detector.restore(bytes(saved.state)) if saved else fresh_detector(run)


def count_suspects(attempts: int, known: int, chunk_frames: int) -> int:
    """How many frames must go one by one, from the next on. A failed chunk makes all suspect."""
    return known or (chunk_frames if attempts > 1 else 0)


def pass_over(run: Run, frame: Frame, error: str) -> Chunk:
    """Mark a frame that keeps failing. The next starts afresh, as after any error of the engine."""
    result = Result.from_engine(FrameResult(frame.time, Status.ERROR), run, frame)
    evidence = {"error": error or "The worker crashed or hung on this frame."}
    return Chunk([result], [Detail(evidence=evidence)], fresh_detector(run).save())


def fresh_detector(run: Run) -> Detector:
    return Detector(run.camera, run.method, run.settings)


def _keeps_failing(run: Run) -> bool:
    last = run.results.order_by("-time").values_list("status", flat=True)[:MAX_PASSED_OVER]
    return list(last) == [Status.ERROR] * MAX_PASSED_OVER


def detect(
    run: Run, detector: Detector, frames: Iterable[Frame], duration_s: float, saves: bool = True
) -> Chunk:
    """Step through as many of `frames` as fit in the time, and at least one."""
    results, details = [], []
    deadline = time.monotonic() + duration_s
    for frame in frames:
        found = judge(detector, frame)
        result = Result.from_engine(found, run, frame)
        maps = pack_maps(found.maps) if found.maps else None
        results.append(result)
        details.append(Detail(maps=maps, evidence=found.evidence))
        if len(results) >= CHUNK_FRAMES or time.monotonic() >= deadline:
            break
    return Chunk(results, details, detector.save() if saves else None)


def judge(detector: Detector, frame: Frame) -> FrameResult:
    try:
        return detector.step(frame.to_engine(detector.camera))
    except InputError as error:
        return FrameResult(frame.time, Status.UNUSABLE, evidence={"error": str(error)})


@transaction.atomic
def commit(run: Run, chunk: Chunk) -> bool:
    """Store a chunk, unless the lease was lost. Returns whether it did, and frames remain."""
    reached = chunk.results[-1].time if chunk.results else run.reached
    remains = run.sequence.frames_after(reached).exists()
    ending = {} if remains else {"status": JobStatus.DONE, "finished_at": Now()}
    suspects = count_suspects(run.attempts, run.suspect_frames, CHUNK_FRAMES)
    progress = {
        "frames_done": run.frames_done + len(chunk.results),
        "reached": reached,
        "suspect_frames": max(suspects - 1, 0),
    }
    if not leases.release(run, attempts=0, error="", **progress, **ending):
        return False
    store((run, chunk))
    return remains


def store(*done: tuple[Run, Chunk]) -> None:
    """Write runs' chunks. Call it in the transaction that gives their leases back."""
    insertions = []
    for run, chunk in done:
        for result, detail in zip(chunk.results, chunk.details, strict=True):
            result.run_id = run.pk  # A live run may be as new as they are.
            insertions.append(sql.insertion(result, detail))
        if chunk.state:
            Checkpoint.replace(run.pk, chunk.state)
    if insertions:
        sql.execute(*insertions)
