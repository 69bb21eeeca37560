"""`skyweb calibrate`: from some hours of frames and the site to a camera file."""

import argparse
import re
import sys
from pathlib import Path

from detection.errors import InputError
from skyweb.cli.options import add_intake, given_keys, in_words

# An earlier fit's would pass for this one's.
_NOT_ALWAYS_WRITTEN = re.compile(r"camera\.toml|mask\.png")


def add_parser(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add the command to `skyweb`."""
    parser = subparsers.add_parser(
        "calibrate",
        help="find a camera's lens from the Sun's path",
        description="Find the Sun in some hours of frames, and fit the lens to its path. The"
        " input's camera.toml needs only latitude, longitude and band. DIR gets a complete"
        " camera.toml, fit.png, sun.csv and a proposed mask.png.",
    )
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="frames of one camera, in any form")
    add("--out", required=True, type=Path, metavar="DIR", help="the folder for the results")
    add("--camera", metavar="NAME|FILE", help="used instead of the input's camera.toml")
    add("--time-zone", metavar="ZONE", help="of times with no offset, such as Europe/Berlin")
    add_intake(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    """The status is 1 if the frames don't settle the camera."""
    from tqdm import tqdm

    from detection.calibration import calibrate
    from detection.camera import load_camera
    from detection.io import open_source
    from detection.io.exports.calibration import calibration_files
    from detection.io.exports.replacing import replacing_files

    try:
        given = {Path(one).resolve() for one in (*args.inputs, args.camera) if one}
        if given & {args.out.resolve(), (args.out / "camera.toml").resolve()}:
            raise InputError(f"{args.out}: the results would replace the input's camera.toml.")
        camera = load_camera(args.camera, needs_lens=False) if args.camera else None
        with open_source(args.inputs, camera, given_keys(args), needs_lens=False) as source:
            hidden = not sys.stderr.isatty()
            records = tqdm(source, total=source.frame_count, unit="frame", disable=hidden)
            found = calibrate((record.frame for record in records), source.camera)
        with replacing_files(args.out, _NOT_ALWAYS_WRITTEN) as draft:
            for name, contents in calibration_files(found).items():
                (draft / name).write_bytes(contents)
    except (InputError, OSError) as error:
        raise InputError(in_words(error)) from None
    for line in (*source.notes, *(f"skipped {line}" for line in source.skipped_summary())):
        print(f"{source.name}: {line}.", file=sys.stderr)
    print(found.summary)
    for finding in found.findings:
        print(f"  {finding.key:18} {finding.shown:17} {finding.verdict}")
    print(*found.notes, sep="\n", end="\n" if found.notes else "")
    if found.camera is None:
        print(f"No camera file was written. See {args.out / 'fit.png'}")
        return 1
    print(f"Check {args.out / 'fit.png'}, then use {args.out / 'camera.toml'}")
    return 0
