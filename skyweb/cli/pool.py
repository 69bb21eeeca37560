"""The processes over which a command spreads its work."""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from detection.errors import InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError("--jobs must be at least 1.")


@contextmanager
def processes(jobs: int | None) -> Iterator[Executor]:
    """So many processes, or one for each core. Work that has not begun is dropped on leaving."""
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
    from multiprocessing import get_context

    # Ctrl-C reaches the whole group. The workers then end at once, and without a traceback.
    pool = ProcessPoolExecutor(
        jobs, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL)
    )
    try:
        yield pool
    except BrokenProcessPool:
        raise InputError("A worker process was killed. If memory ran out, lower --jobs.") from None
    finally:
        pool.shutdown(cancel_futures=True)
