"""Taking a post in. What is accepted is committed before the broker hears of it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field
from datetime import date, datetime, timedelta
from functools import partial

from django.db import transaction
from django.utils import timezone

from detection.errors import InputError
from detection.io import (
    Member,
    MissingSettingError,
    NoFrameError,
    Record,
    Role,
    Skipped,
    Source,
    Upload,
    list_members,
    role_of,
)
from skyweb.cameras.models import Camera
from skyweb.jobs.leases import PATIENCE
from skyweb.jobs.models import JobStatus
from skyweb.jobs.tasks import wake
from skyweb.sequences.models import Frame
from skyweb.sequences.services import batches
from skyweb.streams.models import Stream, Waiting
from skyweb.streams.readings import Logbook, Reading

# More than a camera's clock drifts. It also bounds how long a wrong time makes other frames late.
MAX_AHEAD = timedelta(minutes=10)
# Longer than a night, so that a morning's first frame is never taken for a stray.
STRAY_GAP = timedelta(days=1)
# An error stays readable when a whole post is skipped.
_MAX_REASONS = 5
_NO_TIME = "no time in its name or contents, and a stream needs one for each frame"


@dataclass
class Receipt:
    """What became of a post. Each frame counts in one place, and `readings` counts rows."""

    accepted: int = 0
    repeated: int = 0
    late: int = 0
    readings: int = 0
    skipped: list[Skipped] = field(default_factory=list)


def ingest(camera: Camera, files: Sequence[Upload], readings: Sequence[Reading] = ()) -> Receipt:
    """Store frames and readings, and queue the frames. Raises InputError if nothing is usable."""
    receipt = Receipt()
    with ExitStack() as stack:
        members = [member for file in files for member in _members(file, stack, receipt.skipped)]
        members.sort(key=lambda member: member.name)
        tables = [one for one in members if role_of(one) is Role.READINGS]
        if book := Logbook.from_post(tables, readings, receipt.skipped, camera):
            receipt.readings = len(book)
            with transaction.atomic():
                _lock(camera)
                book.store(camera)
        others = [one for one in members if role_of(one) is not Role.READINGS]
        for batch in filter(None, batches(_records(camera, others, receipt.skipped))):
            _store(camera, batch, receipt)
    if not (receipt.accepted or receipt.repeated or receipt.late or receipt.readings):
        causes = "; ".join(f"{name}: {why}" for name, why in receipt.skipped[:_MAX_REASONS])
        raise InputError(f"No usable frame or reading. {causes or 'Send files or readings'}.")
    return receipt


def solar_day(camera: Camera, time: datetime) -> date:
    """The date by mean solar time at the camera, or by UTC if it has no site."""
    return (time + timedelta(hours=(camera.keys.get("longitude") or 0) / 15)).date()


def _members(file: Upload, stack: ExitStack, skipped: list[Skipped]) -> list[Member]:
    try:
        return list_members(file, stack)
    except InputError as error:
        skipped.append(Skipped(file.name, str(error).removeprefix(f"{file.name}: ").rstrip(".")))
        return []


def _records(camera: Camera, members: list[Member], skipped: list[Skipped]) -> Iterator[Record]:
    try:
        source = Source(camera.slug, members, camera.to_engine())
    except NoFrameError as error:  # A post may hold readings alone.
        skipped += error.skipped
        return
    except MissingSettingError as error:
        reason = (
            _NO_TIME if error.setting == "start" else f"the camera needs its {error.setting} set"
        )
        skipped += [Skipped(one.name, reason) for one in members if role_of(one) is Role.FRAMES]
        return
    for record in source:
        if record.time <= timezone.now() + MAX_AHEAD:
            yield record
        else:
            reason = f"its time, {record.time:%Y-%m-%d %H:%M:%S} UTC, is in the future"
            skipped.append(Skipped(record.name, reason))
    skipped += source.skipped


def _lock(camera: Camera) -> Stream:
    """The camera's stream, which no other post or worker can change until the commit."""
    streams = Stream.objects.select_for_update()
    return streams.get_or_create(camera=camera, defaults={"status": JobStatus.DONE})[0]


@transaction.atomic
def _store(camera: Camera, records: list[Record], receipt: Receipt) -> None:
    stream = _lock(camera)
    book = Logbook.around(camera, (record.time for record in records))
    days = defaultdict(list)
    for record in records:
        days[solar_day(camera, record.time)].append(record)
    frames = [new for day in days for new in _add_to_day(stream, camera, day, days[day], book)]
    receipt.repeated += len(records) - len(frames)
    if not frames:
        return
    Frame.objects.bulk_create(frames)
    queued = [Waiting(stream=stream, frame=frame) for frame in frames if not frame.is_late]
    Waiting.objects.bulk_create(queued)
    receipt.accepted += len(queued)
    receipt.late += len(frames) - len(queued)
    stream.received_at = timezone.now()
    if queued:
        if not stream.is_active:
            stream.status, stream.attempts = JobStatus.QUEUED, 0
            stream.due_at = stream.received_at + PATIENCE
        transaction.on_commit(partial(wake, Stream, stream.pk))
    stream.save()


def _add_to_day(
    stream: Stream, camera: Camera, day: date, records: list[Record], book: Logbook
) -> list[Frame]:
    """The frames that the day lacks, counted in its sequence but not saved yet."""
    sequence, _ = camera.sequences.get_or_create(day=day, defaults={"name": f"{camera} {day}"})
    stored = sequence.frames.filter(time__in=[record.time for record in records])
    known = set(stored.values_list("time", flat=True))
    frames = [
        Frame(
            sequence=sequence,
            time=record.time,
            name=record.name,
            data=record.data,
            readings=asdict(book.readings_at(record.time)),
            is_late=not _move_on(stream, record.time),
        )
        for record in records
        if record.time not in known
    ]
    if frames:
        sequence.frame_count += len(frames)
        sequence.late_count += sum(frame.is_late for frame in frames)
        sequence.start = min(frames[0].time, sequence.start or frames[0].time)
        sequence.end = max(frames[-1].time, sequence.end or frames[-1].time)
        sequence.save(update_fields=["frame_count", "late_count", "start", "end"])
    return frames


def _move_on(stream: Stream, time: datetime) -> bool:
    """Make `time` the stream's newest, unless it is late."""
    if stream.newest is None or time > stream.newest:
        stream.before_newest, stream.newest = stream.newest, time
        return True
    follows_the_rest = stream.before_newest is None or time > stream.before_newest
    if follows_the_rest and stream.newest - time > STRAY_GAP:  # The newest frame was a stray.
        stream.newest = time
        return True
    return False
