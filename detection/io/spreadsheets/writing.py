"""Lines and times as every table that Skyweb writes spells them."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import UTC, datetime

_FORMULA = re.compile(r"\A(?=\s*[-+=@]|[\t\r])(?![-+]?\d+(\.\d+)?([eE][-+]?\d+)?\Z)")


def csv_line(cells: Iterable[str]) -> str:
    """A header or a row as one line of a result file, with its line ending.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers don't.
    """
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(_FORMULA.sub("'", cell) for cell in cells)
    return line.getvalue()


def format_time(time: datetime) -> str:
    """ISO 8601 in UTC, such as 2018-01-08T15:47:30Z."""
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
