"""Run the detector over files: `detect`, its results, and the loop that the command shares."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from tqdm import tqdm

from detection.camera import Camera, Units, load_camera
from detection.detector import Detector
from detection.errors import InputError
from detection.evaluation.accuracy import Report, accuracy_report
from detection.figures.motion import MotionSample
from detection.frame import Frame
from detection.io import MissingSettingError, Skipped, Source, group_inputs, open_source
from detection.io.exports.dataframes import result_tables
from detection.io.exports.texts import DEFAULT_HORIZON_S, check_horizon
from detection.io.intake.grouping import sequence_name, unique_name
from detection.io.spreadsheets.writing import format_time
from detection.io.tables.labels import read_labels
from detection.learnt import LearntCamera, read_learnt
from detection.methods import DEFAULT_METHOD, check_settings
from detection.results import FrameResult, Status

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

StrPath = str | PathLike[str]

# Small frames are read and analysed sooner in runs, which keep each stage's code in the processor's
# caches. This is some fifty of them, or one photograph.
_READ_AHEAD_BYTES = 2**21
# The arguments of `detect` that supply a missing setting, where its name alone doesn't say.
_ARGUMENTS = {"start": "start and interval_s"}


@dataclass
class _Sequence:
    """What `Results` keeps of a sequence. Maps are dropped, as they take 0.2 MB a frame."""

    camera: Camera
    motions: MotionSample
    results: list[FrameResult] = field(default_factory=list)


class Results:
    """What `detect` found, as pandas tables.

    Times are in UTC, and an unknown value is missing. If `detect` was given a list of paths,
    every table starts with a column `sequence`, which holds the name of the row's sequence.

    Attributes
    ----------
    frames, layers, forecast, warnings
        The rows and columns of the CSV files of these names, which `docs/results.md` describes.
    skipped
        The `name` of each file, table row or whole input that was left out, and the `reason`.
    learnt
        What had been learnt of the last sequence's camera by its end, or None if nothing.
    """

    def __init__(
        self,
        sequences: Mapping[str, _Sequence],
        skipped: Mapping[str, list[Skipped]],
        has_names: bool,
        learnt: LearntCamera | None = None,
    ) -> None:
        self._sequences, self.learnt = sequences, learnt
        tables = {name: result_tables(one.results) for name, one in sequences.items()}

        def joined(by_name: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
            table = pd.concat(by_name, names=["sequence"])
            return table.reset_index("sequence", drop=not has_names).reset_index(drop=True)

        self.frames = joined({name: own["frames"] for name, own in tables.items()})
        self.layers = joined({name: own["layers"] for name, own in tables.items()})
        self.forecast = joined({name: own["forecast"] for name, own in tables.items()})
        self.warnings = joined({name: own["warnings"] for name, own in tables.items()})
        self.skipped = joined(
            {
                name: pd.DataFrame(files, columns=Skipped._fields, dtype=str)
                for name, files in skipped.items()
            }
        )

    def __repr__(self) -> str:
        names = list(self._sequences)
        times = self.frames["time"]
        counts = self.frames["layers"].value_counts(dropna=False).sort_index()
        by_count = (
            f"{frames} with {'no count' if pd.isna(count) else _plural(count, 'layer')}"
            for count, frames in counts.items()
        )
        remarks = {
            "frames": ", ".join(by_count),
            "warnings": ", ".join(self.warnings["code"].unique()),
        }
        lines = [
            f"Results of {names[0] if len(names) == 1 else _plural(len(names), 'sequence')},"
            f" {format_time(times.min())} to {format_time(times.max())}"
        ]
        for table in ("frames", "layers", "forecast", "warnings", "skipped"):
            remark = f": {remarks[table]}" if remarks.get(table) else ""
            lines.append(f"  .{table:<9}{_plural(len(getattr(self, table)), 'row')}{remark}")
        return "\n".join(lines)

    def plot(
        self,
        kind: Literal["timeline", "velocity"] = "timeline",
        *,
        sequence: str | None = None,
        horizon_s: int = DEFAULT_HORIZON_S,
    ) -> "Figure":
        """A Plotly figure of one sequence. A notebook displays it; elsewhere, call its `show()`.

        Parameters
        ----------
        kind
            `timeline` has the counts, cover, winds, heights and forecast over time. `velocity`
            has each layer's motion as arrows, with a slider over evenly spaced frames.
        sequence
            The sequence's name. It is needed only if there are several.
        horizon_s
            The horizon of the timeline's forecast: 60, 120, 180, 300, 600 or 900.
        """
        # Imported here, so that only those who plot wait for Plotly.
        from detection.figures.timeline import TimelinePoint, timeline_figure
        from detection.figures.velocity import velocity_figure

        chosen = self._sequence(sequence)
        if kind == "velocity":
            return velocity_figure(chosen.motions.motions)
        if kind != "timeline":
            raise InputError(f"No plot is called {kind!r}. Choose timeline or velocity.")
        check_horizon(horizon_s)
        points = [TimelinePoint.from_result(result, horizon_s) for result in chosen.results]
        return timeline_figure(points, horizon_s)

    def score(self, labels: StrPath, *, sequence: str | None = None) -> Report:
        """Score one sequence's layer counts against a table of true counts.

        Parameters
        ----------
        labels
            A CSV file of `time,layers` or `start,end,layers`. A row that can't be used, or
            matches no frame, is reported in a `UserWarning`.
        sequence
            The sequence's name. It is needed only if there are several.

        Returns
        -------
        The accuracy over the labelled frames with its 95 % interval, the confusion matrix and
        the wrong frames.
        """
        chosen, path = self._sequence(sequence), Path(labels)
        counts = {result.time: result.count for result in chosen.results}
        table = read_labels(path.read_bytes(), path.name, counts, chosen.camera.zone or UTC)
        for line, reason in table.rejected:
            warnings.warn(f"{path.name}: skipped line {line}: {reason}.", stacklevel=2)
        return accuracy_report([[(table.layers.get(time), n) for time, n in counts.items()]])

    def _sequence(self, name: str | None) -> _Sequence:
        if name is None and len(self._sequences) == 1:
            [name] = self._sequences
        if name is None or name not in self._sequences:
            raise InputError(f"Give sequence= as one of: {', '.join(self._sequences)}.")
        return self._sequences[name]


def detect(
    paths: StrPath | Iterable[StrPath],
    *,
    camera: Camera | StrPath | None = None,
    method: str = DEFAULT_METHOD,
    settings: Mapping[str, Any] | None = None,
    units: Units | None = None,
    time_zone: str | None = None,
    start: datetime | str | None = None,
    interval_s: float | None = None,
    learnt: LearntCamera | StrPath | None = None,
    progress: bool = True,
) -> Results:
    """Find the cloud layers, their winds and the nowcast in sky images, as `skyweb detect` does.

    Files that are skipped, assumptions about the frames' times, and frames on which the engine
    fails are reported in a `UserWarning`. So is a sequence that can't be read, as long as another
    one can.

    Parameters
    ----------
    paths
        One path or several. Each folder, archive or video is one sequence, and loose files
        together are one.
    camera
        A `Camera`, the path of a camera file, or the name of a built-in camera. If None, each
        input's own `camera.toml` is used.
    method
        `tracker` or `paper`.
    settings
        The method's parameters, where they differ from its defaults.
    units
        Of thermal frames' values, if they can't be recognised: `centikelvin`, `decikelvin`,
        `kelvin` or `celsius`.
    time_zone
        Of times that state no offset, such as `Europe/Berlin`.
    start, interval_s
        The first frame's time and the seconds between frames, for frames that state no time.
    learnt
        What was learnt of this camera before, or its file. Each sequence starts from it.
    progress
        Whether to show a progress bar on standard error.

    Raises
    ------
    InputError
        If an argument is wrong, or no sequence can be read.
    """
    is_single = isinstance(paths, str | PathLike)
    listed = [paths] if isinstance(paths, str | PathLike) else list(paths)
    if not listed:
        raise InputError("No path was given.")
    if camera is not None and not isinstance(camera, Camera):
        camera = load_camera(Path(camera))
    if learnt is not None and not isinstance(learnt, LearntCamera):
        learnt = read_learnt(Path(learnt))
    check_settings(method, settings)
    given = {"units": units, "time_zone": time_zone, "start": start, "interval_s": interval_s}
    keys = {key: value for key, value in given.items() if value is not None}

    sequences: dict[str, _Sequence] = {}
    skipped: dict[str, list[Skipped]] = {}
    failures: list[tuple[list[Path], Exception]] = []
    for inputs in group_inputs([Path(path) for path in listed]):
        try:
            with open_source(inputs, camera, keys) as source:
                detector = Detector(source.camera, method, settings, learnt=learnt)
                found = _collect(source, detector, progress)
        except (InputError, OSError) as error:
            if isinstance(error, MissingSettingError):
                error.add_note(f"Pass {_ARGUMENTS.get(error.setting, error.setting)} to detect().")
            failures.append((inputs, error))
            continue
        name = unique_name(source.name, sequences)
        sequences[name], skipped[name], last_detector = found, source.skipped, detector
        errors = sum(result.status is Status.ERROR for result in found.results)
        for remark in [*source.remarks(), *error_remarks(errors, len(found.results))]:
            warnings.warn(f"{name}: {remark}", stacklevel=2)

    if not sequences:
        raise failures[0][1]
    for inputs, failure in failures:
        warnings.warn(f"Skipped a sequence: {failure}", stacklevel=2)
        name = unique_name(sequence_name(inputs) if inputs[0].exists() else inputs[0].name, skipped)
        skipped[name] = [Skipped(str(path), str(failure)) for path in inputs]
    return Results(sequences, skipped, has_names=not is_single, learnt=last_detector.learnt())


def process(source: Source, detector: Detector, progress: bool = False) -> Iterator[FrameResult]:
    """Step a detector through a sequence, and yield each frame's result in time order.

    Parameters
    ----------
    source
        The open sequence. Its `skipped` is complete once the last result has been yielded.
    detector
        A detector for `source.camera`.
    progress
        Whether to show a progress bar on standard error.
    """
    with tqdm(
        desc=source.name, total=source.frame_count, unit="frame", disable=not progress
    ) as bar:
        for frames in _read_ahead(source):
            yield from detector.steps(frames)
            bar.update(len(frames))
        bar.total = bar.n  # Unusable frames are not work left undone.


def error_remarks(errors: int, frames: int) -> list[str]:
    """What to tell the user if `errors` of a sequence's `frames` got the status `error`."""
    remark = f"the engine failed on {errors} of {_plural(frames, 'frame')}. The log has the cause."
    return [remark] if errors else []


def _collect(source: Source, detector: Detector, progress: bool) -> _Sequence:
    sequence = _Sequence(source.camera, MotionSample(source.camera))
    for result in process(source, detector, progress):
        sequence.motions.add(result)
        sequence.results.append(replace(result, maps=None, evidence={}))
    return sequence


def _read_ahead(source: Source) -> Iterator[list[Frame]]:
    frames, size_bytes = [], 0
    for item in source:
        frames.append(item.frame)
        size_bytes += item.frame.image.nbytes
        if size_bytes >= _READ_AHEAD_BYTES:
            yield frames
            frames, size_bytes = [], 0
    yield frames


def _plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
