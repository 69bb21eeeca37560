"""`skyweb study`: the paper's tables for labelled sequences, with no server."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from detection.errors import InputError
from skyweb.cli.options import add_shared
from skyweb.cli.pool import check_jobs, processes

if TYPE_CHECKING:
    from datetime import tzinfo

    from detection.camera import Camera
    from detection.evaluation.study import Labelled, Row, Study, StudyOptions, Unit

# A table of another day would otherwise print every one of its rows.
_MAX_REJECTED_SHOWN = 10
_OPTIONS = ("protocol", "likelihoods", "alphas", "betas", "windows_px", "taus", "sigmas")


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command to `skyweb`."""
    parser = subparsers.add_parser(
        "study",
        help="compare the paper's models and the tracker on labelled sequences",
        description="Choose each likelihood's priors on the training sequences, score them on the"
        " test sequences, and write DIR/study.csv. Each input holds its own labels.csv.",
    )
    add = parser.add_argument
    for side, purpose in (("--train", "choose the priors"), ("--test", "are scored")):
        text = f"the folders or zip archives that {purpose}"
        add(side, nargs="+", action="extend", required=True, type=Path, metavar="INPUT", help=text)
    add_shared(parser, "study.csv", "label times", "another setting of the paper's method")
    add(
        "--protocol",
        choices=("operational", "paper"),
        help="operational (default) scores every label; paper scores labels of 1 and 2 from the"
        " fourth frame on, and starts at the wrong count",
    )
    add("--likelihoods", nargs="+", metavar="NAME", help="default: all 21")
    add("--alphas", nargs="+", type=float, metavar="A", help="default: 1 10 100 1000")
    add("--betas", nargs="+", type=float, metavar="B", help="default: 16 values from 0 to 1000")
    add("--windows-px", nargs="+", type=int, metavar="W", help="flow windows to choose among")
    add("--taus", nargs="+", type=float, metavar="T", help="flow ridges to choose among")
    add("--sigmas", nargs="+", type=float, metavar="S", help="kernel amplitudes to choose among")
    add("--jobs", type=int, metavar="N", help="processes; default: one for each core")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Check every input, then run the study. Nothing is written unless it finishes."""
    from detection.camera import load_camera
    from detection.evaluation.study import Study, check_options, study_csv
    from detection.io import group_inputs
    from detection.io.exports.replacing import replacing_files

    given = {name: getattr(args, name) for name in _OPTIONS}
    options = check_options(
        {name: value for name, value in given.items() if value} | {"settings": dict(args.settings)}
    )
    check_jobs(args.jobs)
    zone = _zone(args.time_zone or "UTC")
    seen = set()
    for path in (*args.train, *args.test):
        if path.resolve() in seen:
            raise InputError(f"{path}: given twice. A sequence is for training or for testing.")
        seen.add(path.resolve())
    try:
        camera = load_camera(args.camera) if args.camera else None
        train, test = group_inputs(args.train), group_inputs(args.test)
        study = Study(
            [_labelled(inputs, camera, zone) for inputs in train],
            [_labelled(inputs, camera, zone) for inputs in test],
            options,
        )
        args.out.mkdir(parents=True, exist_ok=True)
        rows = _run_units(study, [*train, *test], camera, args.jobs)
        with replacing_files(args.out) as draft:
            (draft / "study.csv").write_text(study_csv(rows), encoding="utf-8", newline="")
    except OSError as error:
        raise InputError(f"{error.filename or args.out}: {error.strerror}.") from None
    _print_summary(rows)
    print(f"The full table is in {args.out / 'study.csv'}")
    return 0


def _zone(name: str) -> tzinfo:
    from datetime import UTC
    from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{name!r} is not a time zone, such as America/Denver.") from None


def _labelled(inputs: list[Path], camera: Camera | None, zone: tzinfo) -> Labelled:
    from detection.evaluation.study import Labelled
    from detection.io import open_source, read_labels

    with open_source(inputs, camera) as source:
        files = source.label_files()
        if len(files) != 1:
            raise InputError(f"{source.name}: a study needs one labels.csv, not {len(files)}.")
        times = [record.time for record in source]
    for line in source.skipped_summary():
        print(f"{source.name}: skipped {line}.", file=sys.stderr)
    name = f"{source.name}: {files[0][0]}"
    labels = read_labels(files[0][1], name, times, zone)
    for number, reason in labels.rejected[:_MAX_REJECTED_SHOWN]:
        print(f"{name}, line {number}: {reason}.", file=sys.stderr)
    if len(labels.rejected) > _MAX_REJECTED_SHOWN:
        print(f"{name}: {len(labels.rejected)} rows in all were left out.", file=sys.stderr)
    return Labelled(source.name, [labels.layers.get(time) for time in times])


def _run_units(
    study: Study, inputs: list[list[Path]], camera: Camera | None, jobs: int | None
) -> list[Row]:
    from itertools import repeat

    from tqdm import tqdm

    from detection.evaluation.study import combine, plan

    units = plan(study)
    with processes(jobs) as pool:
        own_inputs = (inputs[unit.sequence] for unit in units)
        outputs = pool.map(_run_unit, units, own_inputs, repeat(camera), repeat(study.options))
        hidden = not sys.stderr.isatty()
        with tqdm(outputs, desc="study", total=len(units), unit="part", disable=hidden) as progress:
            return combine(study, progress)


def _run_unit(
    unit: Unit, inputs: list[Path], camera: Camera | None, options: StudyOptions
) -> bytes:
    from detection.evaluation.study import run_unit
    from detection.io import open_source

    with open_source(inputs, camera) as source:
        return run_unit(unit, (record.frame for record in source), source.camera, options)


def _print_summary(rows: list[Row]) -> None:
    width = max(len(row.likelihood) for row in rows)
    print(f"{'':{width}}  training     test  95 % interval, on {rows[0].test.frames} test frames")
    for row in rows:
        print(
            f"{row.likelihood:{width}}  {row.train.accuracy:8.1%}  {row.test.accuracy:7.1%}"
            f"  {row.test.low:.0%} to {row.test.high:.0%}"
        )
