"""Setting, importing and reading labels."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import F
from django.http import HttpResponse
from django.utils import timezone

from detection.errors import InputError
from detection.io import Skipped, Source, read_labels, write_labels
from skyweb.common.downloads import csv_response, download_name
from skyweb.labels.models import Label
from skyweb.sequences.models import Sequence

# A row takes some 25 bytes, so this holds months of frames and still bounds memory.
MAX_FILE_BYTES = 20 * 2**20


@dataclass(frozen=True)
class Imported:
    """What a label table did.

    Attributes
    ----------
    labelled, replaced
        How many frames it labelled, and how many of those had another label.
    rejected
        The `line` and the `reason` of each row that gave no label.
    start, end
        The times of the first and the last frame that it labelled, if there is one.
    time_zone
        In which times that state no zone were read.
    """

    labelled: int
    replaced: int
    rejected: list[dict[str, object]]
    start: datetime | None
    end: datetime | None
    time_zone: str


def table_zone(sequence: Sequence) -> ZoneInfo:
    """The zone of a label table's times that state none: the camera's, or else UTC."""
    return sequence.camera.to_engine().zone or ZoneInfo("UTC")


def frame_labels(sequence: Sequence) -> dict[datetime, int | None]:
    """Every frame's label, or None, in time order."""
    return dict(sequence.frames.order_by("time").values_list("time", "label__layers"))


def describe(sequence: Sequence, span: tuple[datetime, datetime] | None = None) -> list[object]:
    """The labels in time order, each with who set it and when."""
    frames = sequence.frames.filter(label__isnull=False).order_by("time")
    rows = (frames.filter(time__range=span) if span else frames).values(
        "time",
        layers=F("label__layers"),
        set_by=F("label__set_by__username"),
        set_at=F("label__set_at"),
    )
    return list(rows)


def digest(sequence_ids: Iterable[int]) -> str:
    """A fingerprint of these sequences' labels. Who set them, and when, is no part of it."""
    labels = Label.objects.filter(frame__sequence__in=list(sequence_ids))
    return digest_rows(labels.values_list("pk", "layers"))


def digest_rows(rows: Iterable[tuple[int, int]]) -> str:
    """A fingerprint of labels that are already fetched, as (key, layers). It equals `digest`'s."""
    return hashlib.sha256(repr(sorted(rows)).encode()).hexdigest()


def lock(sequence_ids: Iterable[int]) -> None:
    """Keep others from changing these sequences' labels until the transaction ends."""
    sequences = Sequence.objects.filter(pk__in=list(sequence_ids)).order_by("pk")
    list(sequences.select_for_update(no_key=True).values_list("pk"))


@transaction.atomic
def label_range(
    sequence: Sequence, start: datetime, end: datetime, layers: int | None, user: User
) -> None:
    """Label the frames from `start` to `end`, both included. None removes their labels."""
    frames = sequence.frames.filter(time__range=(start, end))
    times = list(frames.values_list("time", flat=True))
    if not times:
        raise InputError(f"{sequence} has no frame from {start.isoformat()} to {end.isoformat()}.")
    lock([sequence.pk])
    store(sequence, dict.fromkeys(times, layers), user)


@transaction.atomic
def import_labels(sequence: Sequence, data: bytes, name: str, user: User | None) -> Imported:
    """Take in a label table. Frames that it doesn't label keep what they have."""
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name}: larger than the {MAX_FILE_BYTES >> 20} MB of a label table.")
    lock([sequence.pk])
    before, zone = frame_labels(sequence), table_zone(sequence)
    found = read_labels(data, name, before, zone)
    store(sequence, found.layers, user)
    return Imported(
        labelled=len(found.layers),
        replaced=sum(before[time] not in (None, layers) for time, layers in found.layers.items()),
        rejected=[row._asdict() for row in found.rejected],
        start=min(found.layers, default=None),
        end=max(found.layers, default=None),
        time_zone=zone.key,
    )


def import_from_source(sequence: Sequence, source: Source, user: User | None) -> None:
    """Take in the label tables of an upload. What gives no label joins `sequence.skipped`."""
    skipped = []
    try:
        files = source.label_files()
    except InputError as error:
        files, skipped = [], [Skipped("labels.csv", str(error))]
    for name, data in files:
        try:
            imported = import_labels(sequence, data, name, user)
        except InputError as error:
            skipped.append(Skipped(name, str(error).removeprefix(f"{name}: ")))
            continue
        skipped += [
            Skipped(f"{name}, line {r['line']}", str(r["reason"])) for r in imported.rejected
        ]
        if imported.replaced:
            reason = f"{name} gives another number of layers"
            skipped.append(Skipped(f"{imported.replaced} of an earlier file's labels", reason))
    sequence.skipped += [item._asdict() for item in skipped]
    sequence.save(update_fields=["skipped"])


def export_response(sequence: Sequence) -> HttpResponse:
    """`time,layers` for every frame, so that the empty cells can be filled in and imported."""
    name = download_name(sequence, "labels.csv")
    return csv_response(name, write_labels(frame_labels(sequence)))


def store(sequence: Sequence, layers: Mapping[datetime, int | None], user: User | None) -> None:
    """Set labels by their frames' times, under the `lock`. None removes one.

    A label that stays the same keeps its author and its time.
    """
    if not layers:
        return
    frames = sequence.frames.filter(time__range=(min(layers), max(layers)))
    changed = {
        pk: layers[time]
        for pk, time, old in frames.values_list("pk", "time", "label__layers")
        if layers.get(time, old) != old
    }
    Label.objects.filter(pk__in=[pk for pk, new in changed.items() if new is None]).delete()
    now = timezone.now()
    Label.objects.bulk_create(
        [
            Label(frame_id=pk, layers=new, set_by=user, set_at=now)
            for pk, new in changed.items()
            if new is not None
        ],
        update_conflicts=True,
        unique_fields=["frame"],
        update_fields=["layers", "set_by", "set_at"],
    )
