"""`skyweb serve`: run the database, the broker, the workers, the scheduler and the web server."""

from __future__ import annotations

import argparse
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

from skyweb.cli.database import add_data_option, start_django
from skyweb.embedded.application import (
    BatchWorker,
    Compiler,
    Scheduler,
    StreamWorker,
    Web,
    reserved_port,
)
from skyweb.embedded.service import Service, ServiceError

WATCH_INTERVAL_S = 1  # How soon a dead server is noticed.
RESTART_PAUSE_S = 5  # Keeps a server that dies on every start from hogging the machine.
MAX_WORKER_PROCESSES = 4  # Each holds its own copy of the scientific libraries in memory.


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "serve",
        help="run the dashboard and the API on this machine",
        description="Uses DATABASE_URL and REDIS_URL if they are set, and embedded servers if not.",
    )
    parser.add_argument(
        "--port",
        type=port_number,
        default=8000,
        metavar="N",
        help="default: 8000; 0 picks a free one",
    )
    add_data_option(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup means it.
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    with suppress(KeyboardInterrupt), reserved_port(args.port) as port:
        _serve(args.data, port)
    print("Skyweb has stopped.", file=sys.stderr)
    return 0


def default_processes() -> int:
    return min(os.cpu_count() or 1, MAX_WORKER_PROCESSES)


def port_number(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to 65535")
    return int(text)


def _serve(data: Path, port: int) -> NoReturn:
    from skyweb.embedded.site import own_site, published

    print(f"Starting Skyweb with its data in {data}", file=sys.stderr)
    if os.geteuid() == 0:
        print("Running as root works, but a normal user is safer.", file=sys.stderr)
    with Compiler({}) as compiler, own_site(data) as site, ExitStack() as stack:
        start_django(site.environment)
        _check_broker()
        stack.enter_context(published(site, data))
        processes = default_processes()
        web = Web(site.environment | {"SKYWEB_DATA": str(data.resolve())}, port)
        ours = [
            StreamWorker(site.environment, processes=processes),
            BatchWorker(site.environment, processes=processes),
            Scheduler(site.environment),
            web,
        ]
        compiler.wait()
        for service in ours:
            stack.enter_context(service)
        link = _welcome(data)
        print(f"Skyweb is running at {web.url}/ and Ctrl-C stops it.")
        print(f"Sign in with this link, which works once: {web.url}{link}", flush=True)
        _keep_running([*site.services, *ours])


def _check_broker() -> None:
    from skyweb.upkeep.health import workers

    if workers() is None:
        raise ServiceError("Can't reach the broker. Check REDIS_URL, or unset it.")


def _welcome(data: Path) -> str:
    """Add the demo on the first start, and return the path of a sign-in link."""
    from django.db import connection

    from skyweb.accounts.services import create_sign_in_link, owner
    from skyweb.demo.services import add_demo
    from skyweb.demo.tasks import feed_demo
    from skyweb.embedded.site import DEMO_MARKER

    marker = data / DEMO_MARKER
    if not marker.exists():
        add_demo()
        marker.touch()
    feed_demo.delay()  # The scheduler's first call is an interval away.
    link = create_sign_in_link(owner())
    connection.close()
    return link


def _keep_running(services: Sequence[Service]) -> NoReturn:
    while True:
        time.sleep(WATCH_INTERVAL_S)
        dead = [service for service in services if not service.running]
        for service in dead:
            _say(f"The {service.name} has stopped. Starting it again.")
            try:
                service.start()
            except (ServiceError, OSError) as error:
                _say(str(error))
        if dead:
            time.sleep(RESTART_PAUSE_S)


def _say(message: str) -> None:
    with suppress(OSError):  # The log may be on the very disk that is full.
        print(message, file=sys.stderr)
