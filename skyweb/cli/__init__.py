"""The `skyweb` command.

Each command is a module with `add_parser(subparsers)`, which sets `run` to a function from the
parsed arguments to an exit status. Heavy imports belong inside `run`, so every command starts fast.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version

from detection.errors import InputError
from skyweb.cli import backup, calibrate, detect, password, push, serve, service, study, token
from skyweb.embedded.service import ServiceError

INTERRUPTED = 130  # The shell's status for Ctrl-C.


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="skyweb", description="Find cloud layers and their winds in sky images."
    )
    parser.add_argument("--version", action="version", version=f"skyweb {version('skyweb')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (serve, detect, calibrate, push, study, token, password, backup, service):
        command.add_parser(subparsers)
    args = parser.parse_args(argv)
    try:
        return int(args.run(args))
    except (InputError, ServiceError) as error:
        print(f"skyweb: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
