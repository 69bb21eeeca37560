"""`skyweb push`: send a folder's frames to a camera's stream as they appear."""

from __future__ import annotations

import argparse
import hashlib
import logging
import math
import os
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from detection.errors import InputError

DEFAULT_URL = "http://127.0.0.1:8000"  # Where `skyweb serve` listens.
SETTLE_S = 1.0  # Far longer than the pauses in writing one image to a local disk.


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "push",
        help="send a folder's frames to a camera's live stream",
        description="Watch a folder, and send each complete frame in time order, with its weather"
        " and irradiance readings. It waits out outages, and resumes after a restart.",
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="the folder that the camera writes to")
    add("--camera", required=True, metavar="SLUG", help="the camera's name on the server")
    add(
        "--url",
        type=_url,
        default=os.environ.get("SKYWEB_URL") or DEFAULT_URL,
        help=f"the server (default: $SKYWEB_URL, or {DEFAULT_URL})",
    )
    add("--token", help="default: $SKYWEB_TOKEN, which other users of the machine can't see")
    add("--once", action="store_true", help="stop when everything in the folder is sent")
    add("--speed", type=_positive, metavar="X", help="replay X times as fast as recorded, and stop")
    add(
        "--settle",
        type=_positive,
        default=SETTLE_S,
        metavar="SECONDS",
        help="how long a file must lie unchanged to count as complete (default: %(default)s)",
    )
    add("--state", type=Path, metavar="FILE", help="where to record what has been sent")
    add("--camera-file", metavar="NAME|FILE", help="used instead of the folder's camera.toml")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from detection.camera import load_camera
    from skyweb.push.client import Client
    from skyweb.push.ledger import open_ledger
    from skyweb.push.pusher import Pusher

    client = Client(args.url, args.camera, _token(args.token))
    camera = load_camera(args.camera_file) if args.camera_file else None
    state = args.state or _default_state(args.folder, args.url, args.camera)
    if state.resolve().is_relative_to(args.folder.resolve()) and not state.name.startswith("."):
        raise InputError(f"{state}: inside the watched folder, its name must start with a dot.")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")
    with open_ledger(state) as ledger:
        logging.info("Sending %s to %s at %s. State: %s", args.folder, args.camera, args.url, state)
        pusher = Pusher(
            args.folder, client, ledger, settle_s=args.settle, camera=camera, speed=args.speed
        )
        pusher.run(once=args.once or args.speed is not None)
    outcomes = ("accepted", "repeated", "late", "skipped")
    print(f"{args.camera}:", ", ".join(f"{pusher.totals[name]} {name}" for name in outcomes))
    if lost := pusher.totals["undelivered"]:
        raise InputError(
            f"{lost} frame{'s' * (lost != 1)} did not reach the server. See above why."
        )
    return 0


def _token(given: str | None) -> str:
    token = (given or os.environ.get("SKYWEB_TOKEN", "")).strip()
    if not (token and token.isascii() and token.isprintable()):
        raise InputError("Set SKYWEB_TOKEN or --token to a token from 'skyweb token create NAME'.")
    return token


def _default_state(folder: Path, url: str, camera: str) -> Path:
    """A file for each folder and destination, never in the folder, which may be read-only."""
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    key = hashlib.sha256(os.fsencode(f"{folder.resolve()}\n{url}\n{camera}")).hexdigest()
    return home / "skyweb" / f"push-{key[:16]}.sqlite"


def _url(text: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(text)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return text.rstrip("/")
    raise argparse.ArgumentTypeError(f"{text!r} is not an address such as {DEFAULT_URL}")


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
