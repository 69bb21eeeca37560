"""`skyweb detect`: from image files to result files, with no server."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from skyweb.cli.options import add_intake, add_shared, given_keys, in_words

if TYPE_CHECKING:
    from detection.detector import Detector
    from detection.io import Source


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command to `skyweb`."""
    parser = subparsers.add_parser(
        "detect",
        help="find cloud layers and their winds in image files",
        description="Find cloud layers and their winds. Each folder, archive or video is one"
        " sequence, and loose files together are one. Results go to DIR/<the sequence's name>/.",
    )
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        type=Path,
        metavar="INPUT",
        help="a folder, a zip or tar archive, a video, or a file",
    )
    add_shared(parser, "the results", "times", "one of the method's settings")
    add_intake(parser)
    add("--method", metavar="NAME", help="the method that finds the layers")
    add("--masks", action="store_true", help="also write each frame's layer mask")
    add(
        "--export",
        action="append",
        default=[],
        choices=("json", "netcdf", "arbiter"),
        dest="exports",
        help="also write the results in this format; may be repeated",
    )
    add(
        "--horizon",
        action="append",
        type=int,
        dest="horizons_s",
        metavar="SECONDS",
        help="the horizon for --export arbiter, 300 unless given; may be repeated",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """Process every sequence. One that fails doesn't stop the rest, but makes the status 1."""
    from detection.camera import BUILT_IN_CAMERAS, load_camera
    from detection.detector import Detector
    from detection.errors import InputError
    from detection.io import group_inputs, open_source
    from detection.io.exports.texts import check_horizon
    from detection.methods import DEFAULT_METHOD

    method, settings = args.method or DEFAULT_METHOD, dict(args.settings)
    try:
        camera = load_camera(args.camera) if args.camera else None
        # A wrong method or setting is reported once, and before any input is read.
        Detector(camera or BUILT_IN_CAMERAS["girasol"], method, settings)
        for horizon_s in args.horizons_s or ():
            check_horizon(horizon_s)
        if args.horizons_s and "arbiter" not in args.exports:
            raise InputError("--horizon applies only with --export arbiter.")
    except (InputError, OSError) as error:
        return _report(error)

    status = 0
    taken: set[str] = set()
    for inputs in group_inputs(args.inputs):
        try:
            with open_source(inputs, camera, given_keys(args)) as source:
                detector = Detector(source.camera, method, settings)
                _process(source, detector, args.out / _claim(source.name, taken), args)
        except (InputError, OSError) as error:
            status = _report(error)
    return status


def _process(source: Source, detector: Detector, folder: Path, args: argparse.Namespace) -> None:
    from tqdm import tqdm

    from detection.io import ResultWriter
    from detection.io.exports.rows import warning_row
    from detection.io.exports.texts import (
        DEFAULT_HORIZON_S,
        ArbiterSeries,
        JsonDocument,
        Origin,
        Text,
    )

    origin = Origin(detector.camera, detector.method, detector.settings)
    texts: list[Text] = [JsonDocument(origin)] if "json" in args.exports else []
    if "arbiter" in args.exports:
        texts += map(ArbiterSeries, set(args.horizons_s or [DEFAULT_HORIZON_S]))
    netcdf = origin if "netcdf" in args.exports else None

    count = 0
    hidden = not sys.stderr.isatty()  # in a log, each redraw would be a line
    with (
        ResultWriter(folder, args.masks, texts, netcdf) as writer,
        tqdm(desc=source.name, total=source.frame_count, unit="frame", disable=hidden) as progress,
    ):
        for record in source:
            writer.write(detector.step(record.frame))
            count += 1
            progress.update()
        progress.total = count  # unusable frames are not work left undone
    for note in source.notes:
        print(f"{source.name}: {note}.", file=sys.stderr)
    for line in source.skipped_summary():
        print(f"{source.name}: skipped {line}.", file=sys.stderr)
    for spell in writer.warnings:
        code, first, last, message = warning_row(spell)
        print(f"{source.name}: warning {code}, {first} to {last}: {message}", file=sys.stderr)
    print(f"{source.name}: {count} frame{'' if count == 1 else 's'}, results in {folder}")


def _claim(name: str, taken: set[str]) -> str:
    """`name`, or `name-2` and so on if it is taken. Some file systems ignore case."""
    free, number = name, 1
    while free.casefold() in taken:
        number += 1
        free = f"{name}-{number}"
    taken.add(free.casefold())
    return free


def _report(error: Exception) -> int:
    print(f"skyweb detect: {in_words(error)}", file=sys.stderr)
    return 1
