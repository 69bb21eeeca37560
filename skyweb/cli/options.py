"""The options that the commands which read frames share."""

import argparse
import json
from pathlib import Path
from typing import Any

# The intake's settings, and the options that give them.
_OPTIONS = {
    "units": "--units",
    "time_zone": "--time-zone",
    "start": "--start and --interval",
    "interval_s": "--interval",
}


def add_shared(parser: argparse.ArgumentParser, out: str, times: str, settings: str) -> None:
    """Add --out, --camera, --time-zone and --set. The texts say what each is for."""
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="DIR", help=f"the folder for {out}")
    add("--camera", metavar="NAME|FILE", help="used instead of each input's camera.toml")
    add("--time-zone", metavar="ZONE", help=f"of {times} with no offset, such as Europe/Berlin")
    add(
        "--set",
        action="append",
        default=[],
        type=_setting,
        dest="settings",
        metavar="KEY=VALUE",
        help=f"change {settings}; may be repeated",
    )


def add_intake(parser: argparse.ArgumentParser) -> None:
    """Add --units, --start and --interval."""
    add = parser.add_argument
    add(
        "--units",
        choices=("centikelvin", "decikelvin", "kelvin", "celsius"),
        help="of the frames' values, if they can't be recognised",
    )
    add("--start", metavar="TIME", help="the first frame's time, such as 2018-01-08T15:47:30Z")
    add("--interval", type=float, dest="interval_s", metavar="SECONDS", help="between frames")


def given_keys(args: argparse.Namespace) -> dict[str, Any]:
    """What those options and --time-zone tell the intake."""
    return {key: getattr(args, key) for key in _OPTIONS if getattr(args, key) is not None}


def in_words(error: Exception) -> str:
    """A failure to read an input, with the option that would mend it."""
    message = str(error)
    if isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}."
    option = _OPTIONS.get(getattr(error, "setting", ""))
    return f"{message} Use {option}." if option else message


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, not {text!r}")
    try:
        return key, json.loads(value)
    except json.JSONDecodeError:
        return key, value
