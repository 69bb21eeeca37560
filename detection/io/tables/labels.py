"""Label tables: the true number of layers at a time, or from a start to an end."""

import io
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from detection.io.sources.members import UnusableFileError
from detection.io.spreadsheets.reading import is_missing, read_rows, to_number
from detection.io.spreadsheets.writing import csv_line, format_time
from detection.io.tables.headings import without_remarks, zone_in
from detection.io.times.in_cells import times_in_cell

# More than any observer reports, so a larger number is a slip or another column.
MAX_LAYERS = 9
# Tables round times to the second, and frames may have fractions.
_ROUNDING = timedelta(seconds=0.999)
_HEADINGS = {
    "time": ("time", "timestamp", "datetime", "frametime", "unixtime"),
    "date": ("date", "day"),
    "start": ("start", "starttime", "from", "begin"),
    "end": ("end", "endtime", "to", "until", "stop"),
    "layers": ("layers", "layer", "label", "count", "layercount", "cloudlayers", "nlayers"),
}
_COLUMN_OF = {heading: column for column, headings in _HEADINGS.items() for heading in headings}


class RejectedRow(NamedTuple):
    """A row that gave no label. Lines count from 1, as in an editor."""

    line: int
    reason: str


@dataclass(frozen=True)
class Labels:
    """The number of layers by frame time, and the rows that were bad or matched no frame."""

    layers: dict[datetime, int]
    rejected: list[RejectedRow]


class _Row(NamedTuple):
    line: int
    times: tuple[str, ...]  # one time, or a start and an end
    layers: str | None  # None if the row has no such cell
    zone: tzinfo


def read_labels(
    data: bytes, name: str, frame_times: Iterable[datetime], zone: tzinfo = UTC
) -> Labels:
    """Read a table of `time,layers` or `start,end,layers`, and match it to a sequence's frames.

    A range includes both its ends. A row whose count is empty labels nothing and is no error.
    A row that contradicts an earlier one is rejected whole.

    Parameters
    ----------
    data
        The file's contents.
    name
        The file's name, for messages.
    frame_times
        Of the sequence's frames. A row's time matches the nearest, if within a second.
    zone
        That of the times which state none.

    Raises
    ------
    InputError
        If the file is no label table at all.
    """
    frames = sorted(frame_times)
    rows = [
        row for row in _rows(data, name, zone) if row.layers is None or not is_missing(row.layers)
    ]
    orders = _date_orders(rows)
    found: dict[datetime, tuple[int, int]] = {}
    rejected = []
    for row in rows:
        try:
            count, matched = _count(row.layers), _match(row, orders, frames)
        except ValueError as error:
            rejected.append(RejectedRow(row.line, str(error)))
            continue
        other = next((found[t][1] for t in matched if t in found and found[t][0] != count), None)
        if other is None:
            found.update({time: (count, row.line) for time in matched if time not in found})
        else:
            rejected.append(RejectedRow(row.line, f"it contradicts line {other}"))
    return Labels({time: found[time][0] for time in sorted(found)}, rejected)


def write_labels(layers: Mapping[datetime, int | None]) -> str:
    """The text of a `time,layers` table, from counts by frame time. None is an empty cell."""
    rows = ([format_time(t), "" if layers[t] is None else str(layers[t])] for t in sorted(layers))
    return csv_line(["time", "layers"]) + "".join(map(csv_line, rows))


def _rows(data: bytes, name: str, zone: tzinfo) -> list[_Row]:
    rows = list(read_rows(io.BytesIO(data), name))
    header = next((row for row in rows if _columns(row[1])), None)
    if header is not None:
        header_line, headings = header
    elif rows and all(len(cells) in (2, 3) for _, cells in rows) and _is_dated(rows[0][1][:-1]):
        header_line = 0
        headings = ["time", "layers"] if len(rows[0][1]) == 2 else ["start", "end", "layers"]
    else:
        raise UnusableFileError(
            name, "not a label table (expected the columns time,layers or start,end,layers)"
        )
    columns = _columns(headings)
    named = [_column(heading) for heading in headings]
    if repeated := [column for column in columns if named.count(column) > 1]:
        raise UnusableFileError(name, f"line {header_line} has two columns of {repeated[0]}")
    try:
        zone = next(filter(None, (zone_in(headings[i]) for i in columns.values())), zone)
    except ValueError as error:
        raise UnusableFileError(name, str(error)) from None

    table = []
    for line, cells in rows:
        if line > header_line and cells != headings:
            cell = {column: cells[i] if i < len(cells) else "" for column, i in columns.items()}
            times = [cell.get("start", ""), cell.get("end", "")]
            if not any(times):
                times = [cell.get("time", "")]
            dated = [f"{cell.get('date', '')} {time}".strip() for time in times]
            # A row that stops before its count is damaged, unless its time is whole.
            is_damaged = columns["layers"] >= len(cells) and not _is_dated(dated)
            table.append(_Row(line, tuple(dated), None if is_damaged else cell["layers"], zone))
    return table


def _column(heading: str) -> str | None:
    return _COLUMN_OF.get(without_remarks(heading))


def _columns(cells: list[str]) -> dict[str, int]:
    """Each known column's place, or nothing if this row is no header."""
    found = {column: i for i, cell in enumerate(cells) if (column := _column(cell))}
    has_time = "time" in found or "date" in found or {"start", "end"} <= found.keys()
    return found if has_time and "layers" in found else {}


def _is_dated(cells: list[str]) -> bool:
    return all(times_in_cell(c, UTC, True) or times_in_cell(c, UTC, False) for c in cells)


def _date_orders(rows: list[_Row]) -> list[bool]:
    """Whether the day comes first: the answer that reads more rows, or both."""
    read = {
        day_first: sum(bool(times_in_cell(row.times[0], row.zone, day_first)) for row in rows)
        for day_first in (False, True)
    }
    return [day_first for day_first in read if read[day_first] == max(read.values())]


def _count(cell: str | None) -> int:
    if cell is None:
        raise ValueError("it doesn't have both a time and a count")
    number = to_number(cell)
    if number not in range(MAX_LAYERS + 1):
        raise ValueError(f"{cell[:40]!r} is not a number of layers from 0 to {MAX_LAYERS}")
    return int(number)


def _match(row: _Row, orders: list[bool], frames: list[datetime]) -> list[datetime]:
    """The row's frames. A time with two meanings is taken only if just one of them has frames."""
    spans: set[tuple[datetime, datetime]] = set()
    for day_first in orders:
        meanings = [times_in_cell(cell, row.zone, day_first) for cell in row.times]
        if len(meanings) == 1:
            spans.update((time, time) for time in meanings[0])
        else:
            spans.update((start, end) for start in meanings[0] for end in meanings[1])
    text = " to ".join(repr(cell[:40]) for cell in row.times)
    if not spans:
        raise ValueError(f"{text} is not a date and time, such as 2018-01-08T15:47:30Z")
    if all(end < start for start, end in spans):
        raise ValueError(f"{text} ends before it starts")
    matches = {_frames_in(start, end, frames) for start, end in spans if start <= end}
    matches = {match for match in matches if match}
    if not matches:
        raise ValueError(f"no frame matches {text}, read as {format_time(min(spans)[0])}")
    if len(matches) > 1:
        raise ValueError(f"{text} is ambiguous. Write the year first, with an offset from UTC")
    return [frames[index] for index in matches.pop()]


def _frames_in(start: datetime, end: datetime, frames: list[datetime]) -> range:
    """The frames in a span, where each end moves to the nearest frame within the rounding."""

    def snapped(time: datetime) -> datetime:
        after = bisect_left(frames, time)
        near = [t for t in frames[max(after - 1, 0) : after + 1] if abs(t - time) <= _ROUNDING]
        return min(near, key=lambda t: abs(t - time), default=time)

    return range(bisect_left(frames, snapped(start)), bisect_right(frames, snapped(end)))
