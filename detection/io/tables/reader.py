"""Reads one file of timed measurements, with a header or in Girasol's layout without one."""

import math
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import tzinfo
from itertools import chain, islice

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.io.sources.members import Member, Skipped, UnusableFileError
from detection.io.spreadsheets.reading import read_rows, to_number
from detection.io.tables.clock_columns import TimeLayout, find_time_columns
from detection.io.tables.headings import (
    Climate,
    Kind,
    Quantity,
    UnitOfMeasure,
    alphanumeric,
    translate_heading,
)
from detection.io.tables.value_column import ValueColumn
from detection.io.times.in_columns import TimeColumn, is_time
from detection.physics.air import ZERO_CELSIUS_K, usual_temperature_k

Row = tuple[int, list[str]]

_HEAD_ROWS = 100  # Loggers write a few dozen lines about themselves at most.
_CLAIMED = "claimed"  # A heading that names nothing. An empty one may be that of the times.
_MOST_NAMES = 12  # in an error: a site may have hundreds of blocks
_CLOCK = re.compile(r"\d\d?:\d\d.*")


@dataclass(frozen=True)
class _Layout:
    """Where a file keeps what. Each quantity has its columns, by place, with their units' text."""

    first_line: int
    width: int
    clock: TimeLayout
    columns: dict[Quantity, dict[int, str]]
    header: list[str]


def read_table(
    member: Member,
    kinds: Sequence[Kind],
    named: Kind | None,
    altitude_m: float,
    zone: tzinfo | None,
    skipped: list[Skipped],
    camera: Camera | None = None,
) -> dict[Kind, Floats]:
    """For each kind that the file holds, rows of Unix seconds and then its quantities.

    `named` is the kind that the file's path tells. Rows and columns that can't be used are added
    to `skipped`, and UnusableFileError is raised if the whole file can't. The `camera`'s climate
    tells °F from °C.
    """
    problems: list[str] = []
    try:
        with member.open() as file, closing(read_rows(file, member.name)) as rows:
            head = list(islice(rows, _HEAD_ROWS))
            expected = [kind for kind in kinds if not named or kind.folder == named.folder]
            layout = _by_header(head, kinds, named) or _by_width(head, expected)
            times = TimeColumn(layout.clock.zone or zone, member.name)
            seconds, columns = _collect(chain(head, rows), layout, times, problems)
    except UnusableFileError:
        raise
    except ValueError as error:
        raise UnusableFileError(member.name, str(error)) from None
    usual_c = None
    if camera and camera.latitude is not None:
        usual_c = usual_temperature_k(camera, float(np.nanmedian(seconds))) - ZERO_CELSIUS_K
    values = _convert(columns, Climate(altitude_m, usual_c), problems)
    skipped += [Skipped(member.name, "; ".join(problems))] if problems else []
    unknown, is_timed = np.full(len(seconds), math.nan), np.isfinite(seconds)
    return {
        kind: np.column_stack([seconds, *(values.get(q, unknown) for q in kind.quantities)])[
            is_timed
        ]
        for kind in kinds
        if values.keys() & kind.quantities
    }


def _by_header(head: list[Row], kinds: Sequence[Kind], named: Kind | None) -> _Layout | None:
    for index, (line, written) in enumerate(head):
        if any(map(is_time, written[:1])):
            continue
        header = [translate_heading(cell) for cell in written]
        columns, unclaimed = _claim(header, kinds)
        if named and len(named.quantities) == 1 and not any(columns.values()):
            bare = [i for i, cell in enumerate(header) if alphanumeric(cell) == "value"]
            columns[named.quantities[0]] = dict.fromkeys(bare, "")
        columns = {quantity: places for quantity, places in columns.items() if places}
        if not columns:
            continue
        # A logger may put the units in a row of their own, and more about the columns below that.
        for below_line, cells in head[index + 1 :]:
            if _has_numbers(cells) or any(is_time(c) or _CLOCK.fullmatch(c) for c in cells):
                break
            if line == head[index][0]:
                for places in columns.values():
                    places |= {
                        i: translate_heading(cells[i])
                        for i in places
                        if i < len(cells) and not places[i]
                    }
            line = below_line
        width = max(i for i, cell in enumerate(header) if cell) + 1
        sample = next((cells for n, cells in head if n > line and len(cells) >= width), [])
        if clock := find_time_columns(unclaimed, sample, [cells for _, cells in head[:index]]):
            return _Layout(line + 1, width, clock, columns, written)
    return None


def _claim(
    header: list[str], kinds: Sequence[Kind]
) -> tuple[dict[Quantity, dict[int, str]], list[str]]:
    """Each quantity's columns, and the headings left. The first to name a column has it."""
    columns, unclaimed = {}, list(header)
    for quantity in (quantity for kind in kinds for quantity in kind.quantities):
        columns[quantity] = dict(quantity.columns_in(unclaimed))
        for place in columns[quantity]:
            unclaimed[place] = _CLAIMED
    return columns, unclaimed


def _by_width(head: list[Row], kinds: Sequence[Kind]) -> _Layout:
    first = next((i for i, (_, cells) in enumerate(head) if is_time(cells[0])), len(head))
    titles = [row for row in head[:first] if not _has_numbers(row[1])]
    for kind in kinds:
        width = kind.width or 0
        sample = head[first:] if len(kinds) == 1 else head[first : first + 1]
        if not any(_fits(cells, width) for _, cells in sample):
            continue
        if titles and sum(map(bool, titles[-1][1])) >= width:
            break  # It is a header, and its columns may be in any order.
        columns = {q: {i: q.units[0].symbol} for i, q in enumerate(kind.quantities, 1)}
        return _Layout(titles[-1][0] + 1 if titles else 1, width, TimeLayout([0]), columns, [])
    listed = [quantity.name for kind in kinds for quantity in kind.quantities]
    names = ", ".join(listed[:_MOST_NAMES]) + " and more" * (len(listed) > _MOST_NAMES)
    widths = " or ".join(str(kind.width) for kind in kinds if kind.width)
    bare = f", or with no header {widths} columns that start with a time" if widths else ""
    raise ValueError(
        f"its columns are unknown. Expected the headings time and any of {names}{bare}"
    )


def _has_numbers(cells: list[str]) -> bool:
    return any(math.isfinite(to_number(cell)) for cell in cells)


def _fits(cells: list[str], width: int) -> bool:
    """A short row was cut off. A long one may have been split at its decimal commas."""
    return len(cells) == width or (len(cells) > width and not _has_numbers(cells[width:]))


def _collect(
    rows: Iterator[Row], layout: _Layout, times: TimeColumn, problems: list[str]
) -> tuple[Floats, list[ValueColumn]]:
    marks: set[str] = set()
    columns = {}
    for quantity, places in layout.columns.items():
        if len(places) > 1:
            problems.append(f"it has {len(places)} columns of {quantity.name}. Remove all but one")
        else:
            [(place, unit_text)] = places.items()
            columns[place] = ValueColumn(quantity, unit_text, marks)
    lines, misshapen, wordy = array("q"), array("q"), array("q")
    for line, cells in rows:
        if line < layout.first_line or cells == layout.header:
            continue
        if not _fits(cells, layout.width):
            misshapen.append(line)
            continue
        lines.append(line)
        times.add(layout.clock.text([cells[place] for place in layout.clock.places]))
        if sum([not column.add(cells[place]) for place, column in columns.items()]):
            wordy.append(line)
    seconds = times.seconds()
    untimed = np.array(lines)[np.isnan(seconds)]
    for bad, fault in (
        (misshapen, f"don't have {layout.width} columns"),
        (untimed, "have no single date and time, such as 2018-01-08T15:47:30Z"),
        (np.setdiff1d(wordy, untimed, assume_unique=True), "have text in place of a number"),
    ):
        if len(bad):
            problems.append(f"{len(bad)} of its rows, from line {bad[0]}, {fault}")
    if len(untimed) == len(lines):
        raise ValueError("; ".join(problems) or "it has no rows")
    return seconds, list(columns.values())


def _convert(
    columns: list[ValueColumn], climate: Climate, problems: list[str]
) -> dict[Quantity, Floats]:
    units: dict[ValueColumn, UnitOfMeasure] = {}
    values = {}
    for column in columns:
        try:
            units[column] = column.unit(climate, beside=list(units.values()))
        except ValueError as error:
            problems.append(f"{column.quantity.name} is not used: {error}")
    for column, unit in units.items():
        try:
            column.check_guess(unit, beside=list(units.values()))
        except ValueError as error:
            problems.append(f"{column.quantity.name} is not used: {error}")
            continue
        found = values[column.quantity] = column.values(unit)
        low, high = column.quantity.limits
        if np.isfinite(found).any() and not ((low <= found) & (found <= high)).any():
            problems.append(f"no {column.quantity.name} in it is possible in {unit.symbol}")
    return values
