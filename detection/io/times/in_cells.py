"""The instants that a table's cell can mean."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from dateutil import parser

from detection.io.spreadsheets.reading import to_number

UNIX_RANGE_S = (1e9, 1e10)
"""The plausible times: from 2001 to 2286, while Unix seconds have ten digits."""
# Spreadsheets count days from this date. The range runs from 1995 to 2064.
_SERIAL_EPOCH, _SERIAL_RANGE = datetime.fromisoformat("1899-12-30"), (35_000, 60_000)
# What a cell leaves out is filled from a default, so two defaults show that something is missing.
_DEFAULTS = (datetime.fromisoformat("2000-01-01T00:00"), datetime.fromisoformat("2004-03-02T01:00"))
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d")
_END_OF_DAY = re.compile(r"(?<=[ T])24:00(?::00)?(?![:\d])")  # as loggers write midnight
# The parser reads GMT+1 as POSIX does, an hour behind. People mean an hour ahead.
_NAMED_OFFSET = re.compile(r"(?:UTC|GMT) ?(?=[-+]\d)", re.IGNORECASE)


def instants(time: datetime, zone: tzinfo) -> list[datetime]:
    """The instants in UTC that a clock's reading can mean. A naive `time` is taken to be in `zone`.

    There is one, except where daylight saving repeats the hour (two) or skips it (none).
    """
    if time.tzinfo is not None:
        return [time.astimezone(UTC)]
    both = {time.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(one for one in both if one.astimezone(zone).replace(tzinfo=None) == time)


def times_in_cell(cell: str, zone: tzinfo, day_first: bool) -> list[datetime]:
    """The instants that a table's cell can mean, in UTC.

    There is none unless it has a date and a time of day, and there are two for a local time in
    the hour that the end of daylight saving repeats. `day_first` is for dates such as 01/02/2024.
    """
    number = to_number(cell)
    for per_second in (1, 1000):
        if UNIX_RANGE_S[0] <= number / per_second < UNIX_RANGE_S[1]:
            # A spreadsheet's 1.51543E+09 has lost the digits that tell the frame.
            rounded = "e" in cell.lower() and sum(map(str.isdigit, cell)) < 12
            return [] if rounded else [datetime.fromtimestamp(number / per_second, UTC)]
    try:
        if _SERIAL_RANGE[0] <= number < _SERIAL_RANGE[1]:
            time = _SERIAL_EPOCH + timedelta(seconds=round(number * 86_400))
        else:
            time = _parse(cell, day_first)
        return instants(time, zone)
    except (ValueError, OverflowError):
        return []


def _parse(cell: str, day_first: bool) -> datetime:
    if midnight := _END_OF_DAY.search(cell):
        return _parse(cell.replace(midnight[0], "00:00"), day_first) + timedelta(days=1)
    if len(cell) > len("2024-01-02"):
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    year_last = _YEAR_LAST.match(cell)
    if year_last and int(year_last[2 if day_first else 1]) > 12:
        raise ValueError("no such month")
    first, second = (
        parser.parse(
            _NAMED_OFFSET.sub("", cell),
            default=default,
            dayfirst=day_first and bool(year_last),
            tzinfos=_offset,
        )
        for default in _DEFAULTS
    )
    if first != second:
        raise ValueError("a part is missing")
    return first


def _offset(name: str | None, offset_s: int | None) -> tzinfo | None:
    if name and offset_s is None:
        raise ValueError("an abbreviation such as CST names several zones")
    return None if offset_s is None else timezone(timedelta(seconds=offset_s))
