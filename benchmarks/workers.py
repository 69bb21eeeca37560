"""Frames a second with one stream worker, and with a second that joins it. Fails without a gain.

Each has one process, and is given only the addresses of PostgreSQL and Redis. They are paused
while a round is posted, so that the web server and the client take no core from them.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from benchmarks.measure import print_table
from benchmarks.server import Server, scratch_folder, up_to, wait_for
from skyweb.embedded.application import Scheduler, StreamWorker, Web, available_port
from skyweb.embedded.service import Service
from skyweb.embedded.site import URL_SCHEMES, own_site, published

_ROUNDS = 24  # A worker that is behind hands each camera over within 16 frames.
_COUNTED = 8
_LEAST_GAIN = 1.3


@contextmanager
def paused(workers: list[Service]) -> Iterator[None]:
    mains = [psutil.Process(worker.process.pid) for worker in workers if worker.process]
    processes = [one for main in mains for one in (main, *main.children())]
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in processes:
            process.resume()


def frames_a_second(server: Server, workers: list[Service], slugs: list[str], index: int) -> float:
    with paused(workers):
        for slug in slugs:
            server.post(slug, index)
    start_s = time.perf_counter()
    wait_for(lambda: not server.sql("SELECT 1 FROM streams_waiting LIMIT 1"), "a round", 0.1)
    return len(slugs) / (time.perf_counter() - start_s)


def rates(folder: Path, slugs: list[str]) -> Iterator[float]:
    """The median of the last rounds, with one worker and then with two."""
    with ExitStack() as stack:
        site = stack.enter_context(own_site(folder / "data"))
        stack.enter_context(published(site, folder / "data"))
        web = Web(site.environment, available_port(0))
        server = Server(web.url, folder, psutil.Process())
        stack.enter_context(web)
        stack.enter_context(Scheduler(site.environment))
        for slug in slugs:
            server.add_camera(slug)
        workers: list[Service] = []
        for first in (0, _ROUNDS):
            own = {"SKYWEB_DATA": tempfile.mkdtemp(dir=folder), "SKYWEB_SECRET_KEY": f"{first:50}"}
            urls = {name: site.environment[name] for name in URL_SCHEMES}
            workers.append(stack.enter_context(StreamWorker(urls | own)))
            wait_for(lambda: server.workers()["stream"] == len(workers), "the worker", 1)
            each = [frames_a_second(server, workers, slugs, first + n) for n in range(_ROUNDS)]
            print("Frames a second:", *map(round, each), file=sys.stderr)
            yield statistics.median(each[-_COUNTED:])
        if server.results() != 2 * _ROUNDS * len(slugs):
            sys.exit("A frame has no result.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cameras", type=up_to(500), default=200)
    slugs = [f"camera-{number}" for number in range(parser.parse_args().cameras)]
    for name in URL_SCHEMES:  # Never the servers of a real installation.
        os.environ.pop(name, None)
    with scratch_folder() as folder:
        one, two = rates(folder, slugs)
    rows = [[count, f"{rate:.0f}", f"{rate / one:.2f}"] for count, rate in ((1, one), (2, two))]
    print_table(["Workers", "Frames a second", "Gain"], rows)
    if two < _LEAST_GAIN * one:
        sys.exit("The second worker added too little.")


if __name__ == "__main__":
    main()
