"""When each frame was taken: by its own stamp, or by a start and an interval."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta, tzinfo
from itertools import pairwise
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, field_validator

from detection.common.name_pattern import time_by_pattern
from detection.errors import InputError
from detection.io.frames.entries import Entry
from detection.io.sources.errors import MissingSettingError
from detection.io.sources.members import Skipped
from detection.io.times.in_cells import instants
from detection.io.times.in_files import time_in_name, time_in_text

NO_TIME = "no time in its name or contents. Give a start and an interval"
_REPEATED = "its local time occurs twice as daylight saving ends. Put the offset in its name"
_ABSENT = "its local time is one that daylight saving skips. Check the camera's time_zone"
_EXPECTED = "expected Unix seconds, or a date and a time such as 2018-01-08T15:47:30Z"
# One reading of the repeated hour must be this much shorter than any other to be believed.
_CLEAR_MARGIN = timedelta(minutes=5)
_HOUR = timedelta(hours=1)
_SIX_DIGITS = re.compile(r"(?:^|/)[^/\d]*(\d{6})[^/\d]*$")


class Timed(NamedTuple):
    """A frame with its time in UTC."""

    time: datetime
    entry: Entry


class Schedule(BaseModel):
    """Times that the user gives. They replace the frames' own."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    start: datetime | None = None
    interval_s: float | None = Field(default=None, ge=0.001, le=86_400)

    @field_validator("start", mode="before")
    @classmethod
    def _parse(cls, value: Any) -> Any:
        if value is None or isinstance(value, datetime):
            return value
        text = str(value).strip()
        if time := time_in_text(text):
            # Nothing that was typed may be passed over, such as a zone's name.
            return time if text.replace(".", "").isdecimal() else _parse_iso(text)
        raise ValueError(_EXPECTED)


def _parse_iso(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(_EXPECTED) from None


def natural_order(file: str) -> list[Any]:
    """A key that puts frame2 before frame10."""
    parts = re.split(r"(\d{1,30})", file.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def name_pattern(file: str) -> str:
    """What the names of one series of frames share."""
    pattern, numbers = re.subn(r"\d+", "0", file.lower())
    return pattern if numbers else PurePosixPath(pattern).suffix


def _place(entry: Entry) -> tuple[list[Any], int]:
    return natural_order(entry.file), entry.page or 0


def restamped(entries: Sequence[Entry], pattern: str | None, folder: str = "") -> list[Entry]:
    """Give frames the times that one file's name alone can't tell.

    Those are the times that need the camera's pattern or the date of the input's folder, and those
    whose ending only the other names show to be a counter, not an offset from UTC.

    Parameters
    ----------
    entries
        The frames of one input.
    pattern
        The camera's `name_pattern`, if it has one.
    folder
        The name of the whole input, which may hold the date.
    """
    offsets, folder = defaultdict(set), f"{folder}/" if folder else ""
    for entry in entries:
        if entry.page is None and entry.stamp:
            offsets[name_pattern(entry.file)].add(entry.stamp.utcoffset())
    found = []
    for entry in entries:
        stamp = entry.stamp
        if entry.page is None:
            seen = offsets[name_pattern(entry.file)]
            if len(seen) > 2 or (len(seen) == 2 and _is_a_counter(seen)):
                stamp = time_in_name(entry.file, with_offset=False) or stamp
            stamp = stamp or time_in_name(folder + entry.file)
            stamp = (pattern and time_by_pattern(pattern, folder + entry.file)) or stamp
        found.append(entry if stamp is entry.stamp else replace(entry, stamp=stamp))
    return found


def _is_a_counter(offsets: set[timedelta | None]) -> bool:
    """Of two offsets in one series of names. Daylight saving makes them an hour apart."""
    first, second = offsets
    return first is None or second is None or abs(first - second) != _HOUR


def by_stamps(entries: Sequence[Entry], zone: tzinfo, skipped: list[Skipped]) -> list[Timed]:
    """Pair each frame with its time in UTC, from the time stamp that it states.

    Parameters
    ----------
    entries
        The frames of one input.
    zone
        That of stamps with no offset.
    skipped
        Receives the frames that have no stamp, or one that daylight saving leaves ambiguous.
    """
    timed = []
    repeated: dict[date, list[tuple[Entry, list[datetime]]]] = defaultdict(list)
    clockless = _without_a_clock(entries)
    for entry in entries:
        if entry.stamp is None or entry.name in clockless:
            skipped.append(Skipped(entry.name, NO_TIME))
        elif len(meanings := instants(entry.stamp, zone)) == 1:
            timed.append(Timed(meanings[0], entry))
        elif meanings:
            repeated[entry.stamp.date()].append((entry, meanings))
        else:
            skipped.append(Skipped(entry.name, _ABSENT))
    for night in repeated.values():
        night.sort(key=lambda item: _place(item[0]))
        times = _resolve_repeated_hour(
            [meanings for _, meanings in night], [one.time for one in timed]
        )
        if times:
            timed += map(Timed, times, (entry for entry, _ in night))
        else:
            skipped += [Skipped(entry.name, _REPEATED) for entry, _ in night]
    return timed


def by_schedule(
    name: str, entries: Sequence[Entry], given: Schedule, zone: tzinfo, pattern: str | None = None
) -> list[Timed]:
    """The frames in natural order, an interval apart. Two forms of one frame share a time.

    With no start, each stack starts at the time in its name.
    """
    entries = sorted(entries, key=_place)
    if given.interval_s is None and len(entries) > 1:
        raise MissingSettingError(f"{name}: a start needs an interval too.", "start")
    interval = timedelta(seconds=given.interval_s or 0)
    places: dict[tuple[str, int | None], int] = {}
    timed = []
    for entry in entries:
        start, place = given.start, entry.page
        if start:
            place = places.setdefault((entry.file.rpartition(".")[0], entry.page), len(places))
        start = (
            start or (pattern and time_by_pattern(pattern, entry.file)) or time_in_name(entry.file)
        )
        if place is None or not start:
            raise MissingSettingError(f"{name}: an interval needs a start too.", "start")
        if len(meanings := instants(start, zone)) != 1:
            raise InputError(f"{name}: the clocks change at {start}. Give the start an offset.")
        timed.append(Timed(meanings[0] + place * interval, entry))
    return timed


def series(entries: Sequence[Entry], is_frame: Callable[[Entry], bool]) -> list[Entry]:
    """The files that are named like a readable frame.

    So a damaged frame keeps its place in a schedule, and a preview or a table takes none.
    """
    groups = defaultdict(list)
    for entry in entries:
        groups[name_pattern(entry.file)].append(entry)
    return [entry for group in groups.values() if any(map(is_frame, group)) for entry in group]


def has_numbering_gaps(entries: Sequence[Entry]) -> bool:
    """Whether the numbers that end the files' names step unevenly."""
    found = (re.findall(r"\d{1,30}", entry.file)[-1:] for entry in entries)
    numbers = sorted({int(number) for last in found for number in last})
    return len({after - before for before, after in pairwise(numbers)}) > 1


def _without_a_clock(entries: Sequence[Entry]) -> set[str]:
    """Frames whose stamps only look like times: the moment of export, or a date and a counter."""
    local = [(entry, entry.stamp) for entry in entries if entry.stamp and not entry.stamp.tzinfo]
    inner = [(entry, stamp) for entry, stamp in local if entry.page is not None]
    inner += [one for one in local if one[0].page is None and not time_in_name(one[0].file)]
    distinct = len({stamp for _, stamp in inner})
    if len(inner) > 1 and (distinct == 1 or 2 * distinct < len(inner)):
        return {entry.name for entry, _ in inner}
    first = sorted(f"{stamp:%H%M%S}" for _, stamp in local if stamp.hour == stamp.minute == 0)[:3]
    counts = first in (["000000", "000001", "000002"], ["000001", "000002", "000003"])
    if counts and not any(stamp.hour for _, stamp in local):
        return {entry.name for entry, _ in local}
    # Six digits in a day's folder that go up by ones are a counter too.
    bare = {e.name: int(n[1]) for e, _ in local if (n := _SIX_DIGITS.search(e.file))}
    steps = [after - before for before, after in pairwise(sorted(bare.values()))]
    return set(bare) if 2 * steps.count(1) > len(steps) > 0 else set()


def _resolve_repeated_hour(
    meanings: list[list[datetime]], certain: list[datetime]
) -> list[datetime] | None:
    """Choose between the two meanings of each frame in a repeated hour, or give up.

    If the clock steps back once as the names go on, that is the change. Otherwise the reading is
    the one that keeps the frames closest to each other and to their neighbours.
    """
    early = [first for first, _ in meanings]
    steps_back = [index for index in range(1, len(early)) if early[index] <= early[index - 1]]
    if len(steps_back) == 1:
        return [both[index >= steps_back[0]] for index, both in enumerate(meanings)]
    ordered = sorted(early)
    near = [time for time in certain if ordered[0] - _HOUR < time < ordered[-1] + 2 * _HOUR]
    readings = [early, [second for _, second in meanings]]
    if len(ordered) > 1:
        cut = max(pairwise(ordered), key=lambda pair: pair[1] - pair[0])[0]
        readings.append([second if first <= cut else first for first, second in meanings])
    spans = sorted((max(times + near) - min(times + near), times) for times in readings)
    return spans[0][1] if spans[1][0] - spans[0][0] >= _CLEAR_MARGIN else None
