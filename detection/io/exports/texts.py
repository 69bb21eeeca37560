"""The result files that are text. Each is made a frame at a time, so memory stays flat."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Generic, TypeVar

from detection.camera import Camera
from detection.errors import InputError
from detection.faults import Spell, merged
from detection.io.exports import rows
from detection.io.spreadsheets.writing import csv_line, format_time
from detection.learnt import LearntCamera
from detection.nowcast import corridor
from detection.results import FrameResult
from detection.sites import SiteResult

HORIZONS_S: tuple[int, ...] = tuple(corridor.HORIZONS_S.tolist())
DEFAULT_HORIZON_S = 300  # the step at which power markets commonly dispatch
_ARBITER_INTERVAL_S = 60  # the Arbiter counts intervals in whole minutes
_WORD_COLUMNS = ("time", "status", "wind", "basis", "height_source")

Result_contra = TypeVar("Result_contra", contravariant=True)


@dataclass(frozen=True)
class Origin:
    """What made a sequence's results. JSON and NetCDF files record it.

    `started_from` is the `learnt_record` of what the detector started from, if anything.
    """

    camera: Camera
    method: str
    settings: Mapping[str, Any]
    started_from: Mapping[str, Any] | None = None


def learnt_record(learnt: LearntCamera) -> dict[str, Any]:
    """From how many `frames` a camera was learnt, and the `time` of the last, as JSON values."""
    return {"frames": learnt.frames, "time": format_time(learnt.time)}


class TextOf(ABC, Generic[Result_contra]):
    """A result file that is text: `start()`, then `add()` for each result in order, then `ending`.

    Attributes
    ----------
    name, media_type
        The file's name and its MIME type.
    """

    name: str
    media_type = "text/csv; charset=utf-8"

    @abstractmethod
    def start(self) -> str:
        """The text before the first result."""

    @abstractmethod
    def add(self, result: Result_contra) -> Iterable[str]:
        """The text that the next result adds."""

    @property
    def ending(self) -> str:
        """The text after the last result."""
        return ""

    def render(self, results: Iterable[Result_contra]) -> Iterator[str]:
        """The whole file, piece by piece, from the results in time order."""
        yield self.start()
        for result in results:
            yield from self.add(result)
        yield self.ending


Text = TextOf[FrameResult]
"""A text file of a camera's results."""


@dataclass
class Table(TextOf[Result_contra]):
    """A CSV file with some rows for each result."""

    name: str
    columns: Sequence[str]
    rows_of: Callable[[Result_contra], list[list[str]]]

    def start(self) -> str:
        return csv_line(self.columns)

    def add(self, result: Result_contra) -> Iterable[str]:
        return map(csv_line, self.rows_of(result))

    def records(self, result: Result_contra) -> list[dict[str, Any]]:
        """A result's rows as JSON values, without the time."""
        return [
            {
                column: (cell or None) if column in _WORD_COLUMNS else json.loads(cell or "null")
                for column, cell in zip(self.columns, row, strict=True)
                if column != "time"
            }
            for row in self.rows_of(result)
        ]


TABLES: dict[str, Table[FrameResult]] = {
    "frames": Table("frames.csv", rows.FRAME_COLUMNS, lambda one: [rows.frame_row(one)]),
    "layers": Table("layers.csv", rows.LAYER_COLUMNS, rows.layer_rows),
    "forecast": Table("forecast.csv", rows.FORECAST_COLUMNS, rows.forecast_rows),
}


class Warnings(TextOf[FrameResult | SiteResult]):
    """`warnings.csv`, with a row for each spell of a fault.

    The rows are written at the end, when it is known how long each spell lasted.

    Parameters
    ----------
    spells
        Those that are already known. `add` merges in those of further results.
    """

    name = "warnings.csv"

    def __init__(self, spells: Iterable[Spell] = ()) -> None:
        self.spells = merged(spells)

    def start(self) -> str:
        return csv_line(rows.WARNING_COLUMNS)

    def add(self, result: FrameResult | SiteResult) -> Iterable[str]:
        if result.warnings:
            self.spells = merged([*self.spells, *result.warnings])
        return ()

    @property
    def ending(self) -> str:
        return "".join(csv_line(rows.warning_row(spell)) for spell in self.spells)

    def as_json(self) -> str:
        return json.dumps([rows.warning_record(spell) for spell in self.spells])


class JsonDocument(Text):
    """`results.json`: the `origin` and the four tables in one document, a frame on each line."""

    name = "results.json"
    media_type = "application/json"

    def __init__(self, origin: Origin) -> None:
        self._origin = origin
        self._separator = "\n"
        self._warnings = Warnings()

    def start(self) -> str:
        origin = self._origin
        about = {
            "camera": origin.camera.to_dict(),
            "method": origin.method,
            "settings": dict(origin.settings),
        }
        if origin.started_from:
            about["started_from"] = dict(origin.started_from)
        return json.dumps(about, sort_keys=True).removesuffix("}") + ', "frames": ['

    def add(self, result: FrameResult) -> Iterable[str]:
        self._warnings.add(result)
        [frame] = TABLES["frames"].records(result)
        record = {
            "time": format_time(result.time),
            "count": frame.pop("layers"),
            **frame,
            "layers": TABLES["layers"].records(result),
            "forecasts": TABLES["forecast"].records(result),
        }
        separator, self._separator = self._separator, ",\n"
        return [separator + json.dumps(record)]

    @property
    def ending(self) -> str:
        return f'\n], "warnings": {self._warnings.as_json()}}}\n'


class ArbiterSeries(Text):
    """One horizon's irradiance as the `timestamp,value` file of the Solar Forecast Arbiter.

    The Arbiter refuses a series with a missing timestamp. So a forecast is issued on each whole
    minute, from the newest frame of the minute that ends then, and is empty if there is none.
    """

    def __init__(self, horizon_s: int = DEFAULT_HORIZON_S) -> None:
        self.name = f"arbiter-{horizon_s}s.csv"
        self._horizon_s = check_horizon(horizon_s)
        self._held: tuple[int, float] | None = None  # a later frame of its minute may replace it
        self._next_issue_s: int | None = None

    def start(self) -> str:
        return "timestamp,value\n"

    def add(self, result: FrameResult) -> Iterator[str]:
        time_s = result.time.timestamp()
        issue_s = math.ceil(time_s / _ARBITER_INTERVAL_S) * _ARBITER_INTERVAL_S
        if self._held and self._held[0] < issue_s:
            yield from self._issue(*self._held)
        for forecast in result.nowcast.forecasts if result.nowcast else ():
            if forecast.horizon_s == self._horizon_s:
                self._held = (issue_s, forecast.ghi_w_m2)
        if self._held and time_s == issue_s:
            yield from self._issue(*self._held)

    def _issue(self, issue_s: int, ghi_w_m2: float) -> Iterator[str]:
        for missed_s in range(self._next_issue_s or issue_s, issue_s, _ARBITER_INTERVAL_S):
            yield self._line(missed_s, "")
        yield self._line(issue_s, f"{ghi_w_m2:z.1f}")
        self._held, self._next_issue_s = None, issue_s + _ARBITER_INTERVAL_S

    def _line(self, issue_s: int, value: str) -> str:
        return f"{format_time(datetime.fromtimestamp(issue_s + self._horizon_s, UTC))},{value}\n"


def check_horizon(horizon_s: int, horizons_s: Sequence[int] = HORIZONS_S) -> int:
    """Return `horizon_s` if it is one of `horizons_s`, and raise `InputError` if not."""
    if horizon_s not in horizons_s:
        choices = ", ".join(map(str, horizons_s))
        raise InputError(f"No forecast has a horizon of {horizon_s} s. Choose from {choices}.")
    return horizon_s
