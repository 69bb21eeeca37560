"""The options that `detect` and `study` share."""

import argparse
import json
from pathlib import Path
from typing import Any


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


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f"expected KEY=VALUE, not {text!r}")
    try:
        return key, json.loads(value)
    except json.JSONDecodeError:
        return key, value
