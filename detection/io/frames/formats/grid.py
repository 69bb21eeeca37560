"""A frame as text: rows of numbers with any separator, below any header."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from detection.common.arrays import Floats
from detection.common.text import decode as decode_text
from detection.io.frames.entries import Entry, check_size, decoder_errors_as
from detection.io.sources.limits import MAX_THERMAL_PIXELS
from detection.io.sources.members import Member, UnusableFileError
from detection.io.spreadsheets.reading import is_missing, to_number
from detection.io.times.in_files import time_in_name, time_in_text

# A narrower grid is a table of readings. No sensor has a longer side than the second number.
_MIN_SIDE, _MAX_SIDE = 8, 10_000
_HEADER_BYTES = 4096
_NOT_A_GRID = "its contents are not a supported image, nor a grid of numbers"
_ROW = re.compile(r"(?:[\d.]++[-,;|\t \"]++){8}")
_TIME_LINE = re.compile(r"^\W*(?:date|time|captured)\D*(\d[^\r\n]*)", re.IGNORECASE | re.MULTILINE)
_OTHER_UNITS = re.compile(r"fahrenheit|(?:°|deg ?)F\b|units?\W+(?:F|raw|counts?|DN)\b", re.I)


def entries(member: Member) -> Iterator[Entry]:
    yield Entry(member.name, time_in_name(member.name) or _time_in_header(member), member.read)


def is_prose(member: Member) -> bool:
    """Whether it is a note such as README.txt, with no time in its name and no row of numbers."""
    if member.path.suffix != ".txt" or time_in_name(member.name):
        return False
    with member.open() as file:
        return not _ROW.search(decode_text(file.read(_HEADER_BYTES)))


def decode(data: bytes, name: str) -> Floats:
    text = decode_text(data).rstrip("\r\n\x1a ")
    if "\0" in text or max(text.count("\n"), text.count("\r")) > 2 * _MAX_SIDE:
        raise UnusableFileError(name, _NOT_A_GRID)
    lines = re.split(r"\r*\n|\r", text)
    rows = _rows(lines, name)
    if not rows:
        raise UnusableFileError(name, _NOT_A_GRID)
    width = Counter(map(len, rows.values())).most_common(1)[0][0]
    numbers = [number for number, row in rows.items() if len(row) == width]
    if found := _OTHER_UNITS.search("\n".join(lines[: numbers[0]])):
        raise UnusableFileError(name, f"its header says {found[0]!r}. Export Celsius or kelvin")
    has_tail = any(re.match(r"\W*\d", line) for line in lines[numbers[-1] + 1 :])
    if len(numbers) < len(rows) or has_tail:
        raise UnusableFileError(name, "a grid with rows of unequal length, or one cut short")
    if len(set(np.diff(numbers))) > 1:
        raise UnusableFileError(name, "a grid with a break in it. Give each frame its own file")
    grid = _without_labels(np.array(list(rows.values())))
    if min(grid.shape) < _MIN_SIDE:
        raise UnusableFileError(name, _NOT_A_GRID)
    return grid


def _time_in_header(member: Member) -> datetime | None:
    """From a line that starts with "time" or "date", or from one of each."""
    with member.open() as file:
        header = decode_text(file.read(_HEADER_BYTES))
    return time_in_text(" ".join(value.strip('",; \t') for value in _TIME_LINE.findall(header)))


def _rows(lines: list[str], name: str) -> dict[int, Floats]:
    """The lines that are rows of numbers, by their place. The first cell may be a label."""
    longest = max(lines, key=len)
    if len(longest) > 32 * _MAX_SIDE:
        raise UnusableFileError(name, _NOT_A_GRID)
    marks = [mark for mark in "\t;|" if longest.count(mark) >= _MIN_SIDE - 1]
    is_spaced = len(re.findall(r"\d +[-\d]", longest)) >= _MIN_SIDE - 1
    separator = marks[0] if marks else " " if is_spaced else ","
    rows, count = {}, 0
    for number, line in enumerate(lines):
        with decoder_errors_as(name, _NOT_A_GRID):
            reader = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
            cells = next(reader, [])
        row = np.array([to_number(cell) for cell in cells])
        unread = (cells[index].strip() for index in np.flatnonzero(np.isnan(row)) if index)
        if np.isfinite(row).sum() >= _MIN_SIDE and all(map(is_missing, unread)):
            rows[number] = row
            count += len(row)
            check_size(name, count, MAX_THERMAL_PIXELS)
    return rows


def _without_labels(grid: Floats) -> Floats:
    """Less an empty column at either side, and a row or a column that numbers the others."""
    if np.isnan(grid[:, -1]).all():
        grid = grid[:, :-1]
    if _counts(grid[0, 1:]):
        grid = grid[1:]
    if len(grid) and (np.isnan(grid[:, 0]).all() or _counts(grid[:, 0])):
        grid = grid[:, 1:]
    return grid


def _counts(values: Floats) -> bool:
    return values[0] in (0, 1, 2) and bool((np.diff(values) == 1).all())
