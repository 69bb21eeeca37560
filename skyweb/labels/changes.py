"""The run page's changes to labels, which come in batches and overwrite nothing unseen."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, NamedTuple

from django.contrib.auth.models import User
from django.db import transaction
from pydantic import BaseModel, Field, ValidationError

from detection.errors import InputError
from detection.io.tables.labels import MAX_LAYERS
from detection.io.times.in_cells import UNIX_RANGE_S
from skyweb.labels import services
from skyweb.sequences.models import Sequence

_EPOCH = datetime.fromtimestamp(0, UTC)
_MILLISECOND = timedelta(milliseconds=1)
_UnixMs = Annotated[int, Field(ge=0, lt=1000 * int(UNIX_RANGE_S[1]))]


class Span(NamedTuple):
    """The label, or None, of the frames from one Unix millisecond to another, both included."""

    start_ms: _UnixMs
    end_ms: _UnixMs
    layers: Annotated[int, Field(ge=0, le=MAX_LAYERS)] | None


class Change(BaseModel):
    """Some frames' labels, as the user saw them and wants them. A later span covers an earlier."""

    seen: list[Span]
    wanted: list[Span] = Field(min_length=1)


class Batch(BaseModel):
    """Changes in the order in which they were made."""

    changes: list[Change] = Field(min_length=1)


@dataclass(frozen=True)
class Outcome:
    """What a batch left.

    Attributes
    ----------
    labels
        All that are now stored from the batch's first frame to its last.
    conflicts
        The `time` and the `wanted` label of each frame that kept a label which was not seen.
    """

    labels: list[object]
    conflicts: list[dict[str, object]]


def read_batch(text: bytes) -> Batch:
    """A batch from its JSON. Raises InputError if it is none."""
    try:
        return Batch.model_validate_json(text)
    except ValidationError as error:
        raise InputError.from_validation("The changes", error) from None


@transaction.atomic
def apply_batch(sequence: Sequence, batch: Batch, user: User) -> Outcome:
    """Store a batch's net effect on each frame whose label is as the user saw it.

    A batch whose reply was lost may be sent again, with later changes after it.
    """
    services.lock([sequence.pk])
    spans = [span for change in batch.changes for span in change.wanted]
    start = _EPOCH + min(span.start_ms for span in spans) * _MILLISECOND
    end = _EPOCH + (max(span.end_ms for span in spans) + 1) * _MILLISECOND - timedelta.resolution
    frames = sequence.frames.filter(time__range=(start, end)).order_by("time")
    stored = list(frames.values_list("time", "label__layers", "label__set_by"))
    times_ms = [(time - _EPOCH) // _MILLISECOND for time, _, _ in stored]

    seen: dict[int, int | None] = {}
    typed: dict[int, list[int | None]] = defaultdict(list)
    for change in batch.changes:
        for index, layers in dict(_by_frame(change.seen, times_ms)).items():
            seen.setdefault(index, layers)
        for index, layers in _by_frame(change.wanted, times_ms):
            typed[index].append(layers)

    accepted: dict[datetime, int | None] = {}
    conflicts: list[dict[str, object]] = []
    for index, values in sorted(typed.items()):
        (time, layers, set_by), wanted = stored[index], values[-1]
        is_resent = set_by == user.pk and layers in values
        if is_resent or layers in (None, seen.get(index), wanted):
            accepted[time] = wanted
        else:
            conflicts.append({"time": time, "wanted": wanted})
    services.store(sequence, accepted, user)
    return Outcome(services.describe(sequence, (start, end)), conflicts)


def _by_frame(spans: list[Span], times_ms: list[int]) -> Iterator[tuple[int, int | None]]:
    """The index and the label of each frame in each span."""
    for start_ms, end_ms, layers in spans:
        for index in range(bisect_left(times_ms, start_ms), bisect_right(times_ms, end_ms)):
            yield index, layers
