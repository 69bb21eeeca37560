"""`skyweb service`: one of the processes of `serve`, for Compose or another supervisor."""

from __future__ import annotations

import argparse
import os
from typing import NoReturn

from skyweb.cli.database import start_django
from skyweb.cli.serve import default_processes, port_number
from skyweb.embedded.application import (
    BATCH_NICENESS,
    HOST,
    BatchWorker,
    Scheduler,
    StreamWorker,
    Web,
    available_port,
)
from skyweb.embedded.service import Service, ServiceError

REQUIRED = ("DATABASE_URL", "REDIS_URL", "SKYWEB_SECRET_KEY")


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "service",
        help="run one part of Skyweb under a supervisor of your own",
        description=f"Needs {', '.join(REQUIRED)}.",
    )
    parser.set_defaults(run=run)
    parts = parser.add_subparsers(title="parts", metavar="PART", dest="part", required=True)
    parts.add_parser("migrate", help="bring the tables up to date, then exit")
    web = parts.add_parser("web", help="the dashboard and the API")
    web.add_argument("--host", default=HOST, metavar="ADDRESS", help="default: %(default)s")
    web.add_argument("--port", type=port_number, default=8000, metavar="N", help="default: 8000")
    for name, work in (("stream-worker", "live cameras"), ("batch-worker", "runs and studies")):
        parts.add_parser(name, help=f"a worker for {work}").add_argument(
            "--processes",
            type=_count,
            default=default_processes(),
            metavar="N",
            help="default: %(default)s",
        )
    parts.add_parser("scheduler", help="sends the sweep that picks up lost work")


def run(args: argparse.Namespace) -> int:
    from skyweb.embedded.site import external_urls

    if missing := [name for name in REQUIRED if not os.environ.get(name)]:
        raise ServiceError(f"Set {' and '.join(missing)}, or use 'skyweb serve'.")
    urls = external_urls()
    match args.part:
        case "web":
            _become(Web(urls, available_port(args.port, args.host), args.host))
        case "stream-worker":
            _become(StreamWorker(urls, processes=args.processes))
        case "batch-worker":
            os.nice(BATCH_NICENESS)
            _become(BatchWorker(urls, processes=args.processes))
        case "scheduler":
            _become(Scheduler(urls))
    start_django(urls)
    print("The database is up to date.")
    return 0


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 up")
    return int(text)


def _become(service: Service) -> NoReturn:
    """Replace this process, so that the supervisor's signals reach the server itself."""
    command = service.command()
    os.execve(command[0], tuple(command), service.process_options()["env"])
