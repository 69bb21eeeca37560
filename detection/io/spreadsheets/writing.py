"""Lines and times as every table that Skyweb writes spells them."""

import csv
import io
import re
from collections.abc import Iterable
from datetime import UTC, datetime

_FORMULA = re.compile(r"\A(?=\s*[-+=@]|[\t\r])(?![-+]?\d+(\.\d+)?([eE][-+]?\d+)?\Z)")
# A row of such words and numbers needs neither quotes nor apostrophes.
_PLAIN_CELL = r"(?:\w[\w:.-]*+|-\d++(?:\.\d++)?+)?+"
_PLAIN_ROW = re.compile(rf"{_PLAIN_CELL}(?:,{_PLAIN_CELL})++", re.ASCII)


def csv_line(cells: Iterable[str]) -> str:
    """A header or a row as one line of a result file, with its line ending.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. Numbers don't.
    """
    cells = list(cells)
    joined = ",".join(cells)
    if _PLAIN_ROW.fullmatch(joined) and joined.count(",") == len(cells) - 1:
        return joined + "\n"
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(_FORMULA.sub("'", cell) for cell in cells)
    return line.getvalue()


def format_time(time: datetime) -> str:
    """An aware time as ISO 8601 in UTC, such as 2018-01-08T15:47:30Z."""
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")
