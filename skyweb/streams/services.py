"""A camera's latest result, and its retention."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import F, Max
from django.utils import timezone

from detection.results import FrameResult
from skyweb.cameras.models import Camera
from skyweb.jobs.models import ACTIVE
from skyweb.runs.models import Detail, Result
from skyweb.sequences.models import Frame, Sequence
from skyweb.streams.cache import CHECKPOINT_FRAMES
from skyweb.streams.models import ReadingHour, Stream, age_s
from skyweb.streams.readings import HOUR_S

# Frames whose images are dropped in one transaction, which then stays short.
DROP_FRAMES = 2000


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
    """The last result of the camera's stream, or None until a streamed frame has one."""
    stream = Stream.objects.filter(camera=camera).annotate(day=F("run__sequence")).first()
    if stream is None or stream.run_id is None or stream.reached is None:
        return None
    if (found := Result.objects.filter(run=stream.run_id, time=stream.reached).first()) is None:
        return None
    return Latest(
        found.to_engine(),
        age_s(found.time),
        stream.is_stale,
        stream.received_at,
        found.run_id,
        stream.day,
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
    """Set a stream's clock back after its newest day is deleted, so the day can be sent again."""
    if deleted.day:
        days = Sequence.objects.filter(camera=deleted.camera_id, day__isnull=False)
        end = days.aggregate(end=Max("end"))["end"]
        streams = Stream.objects.filter(camera=deleted.camera_id, newest__lte=deleted.end)
        streams.filter(newest__gte=deleted.start).update(newest=end, before_newest=end)
