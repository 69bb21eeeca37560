"""A camera's latest result, and its retention."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from detection.results import FrameResult
from skyweb.cameras.models import Camera
from skyweb.common import sql
from skyweb.jobs.models import ACTIVE
from skyweb.runs.models import Detail, Result
from skyweb.sequences.models import Frame, Sequence
from skyweb.streams.detectors import CHECKPOINT_FRAMES
from skyweb.streams.models import ReadingHour, Stream, age_s
from skyweb.streams.readings import HOUR_S

# Frames whose images are dropped in one transaction, which then stays short.
DROP_FRAMES = 2000
_LATEST = """
    SELECT {columns}, (SELECT sequence_id FROM runs_run WHERE id = streams_stream.run_id)
    FROM streams_stream JOIN runs_result
        ON runs_result.run_id = streams_stream.run_id AND time = reached
    WHERE camera_id = %s
"""


@dataclass(frozen=True)
class Latest:
    """The last result of a camera's stream. `age_s` counts from the time of its frame."""

    result: FrameResult
    age_s: float
    stale: bool
    received_at: datetime | None
    run_id: int
    sequence_id: int


def latest(camera: Camera) -> Latest | None:
    """None until a streamed frame has a result. It is found by keys, however much is stored."""
    rows = sql.load([Stream, Result], _LATEST, [camera.pk])
    if not rows:
        return None
    [(stream, found, sequence_id)] = rows
    return Latest(
        found.to_engine(),
        age_s(found.time),
        stream.is_stale,
        stream.received_at,
        found.run_id,
        sequence_id,
    )


def apply_retention(camera: Camera) -> int:
    """Drop the camera's old streamed images with their maps. Returns how many frames lost them.

    Labelled frames are kept, and so are those that the stream or a run has yet to read, or
    would read again after a crash.
    """
    if not camera.retention_days:
        return 0
    cutoff = timezone.now() - timedelta(days=camera.retention_days)
    days = camera.sequences.filter(day__isnull=False).exclude(runs__status__in=ACTIVE)
    old = Frame.objects.filter(
        sequence__in=days, time__lt=cutoff, data__isnull=False, label=None, waiting=None
    )
    run = Stream.objects.filter(camera=camera, unsaved_frames__gt=0).values("run")
    last = Result.objects.filter(run__in=run).order_by("-pk")[:CHECKPOINT_FRAMES]
    old, dropped = old.exclude(pk__in=last.values("frame")), 0
    while pks := list(old.values_list("pk", flat=True)[:DROP_FRAMES]):
        with transaction.atomic():
            Detail.objects.filter(result__frame__in=pks).update(maps=None)
            dropped += Frame.objects.filter(pk__in=pks).update(data=None)
    ReadingHour.objects.filter(camera=camera, hour__lt=cutoff.timestamp() // HOUR_S - 1).delete()
    return dropped


def forget_day(deleted: Sequence) -> None:
    """The frames of a deleted day make no others late, so the day can be sent again."""
    if deleted.day:
        days = Sequence.objects.filter(camera=deleted.camera_id, day__isnull=False)
        end = days.aggregate(end=Max("end"))["end"]
        streams = Stream.objects.filter(camera=deleted.camera_id, newest__lte=deleted.end)
        streams.filter(newest__gte=deleted.start).update(newest=end, before_newest=end)
