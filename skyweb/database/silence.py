"""End a blocking call on a socket from outside, which is the only way to end one of libpq's."""

import logging
import math
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache

logger = logging.getLogger(__name__)

TICK_S = 1.0  # How late an overdue reply may be noticed.


@dataclass(eq=False)
class _Wait:
    descriptor: int
    patience_s: float
    is_at_work: Callable[[], bool]
    due_s: float


@contextmanager
def cut_if_silent(
    descriptor: int, patience_s: float, is_at_work: Callable[[], bool] = lambda: False
) -> Iterator[None]:
    """Shut a socket down if the block outlasts `patience_s`.

    `is_at_work` is asked first, in another thread. Whenever it says yes, the wait starts anew.
    """
    waits = _watched_waits(os.getpid())
    # A copy, since the socket's owner may close it, and its number may then go to another.
    wait = _Wait(os.dup(descriptor), patience_s, is_at_work, time.monotonic() + patience_s)
    waits.add(wait)
    try:
        yield
    finally:
        waits.remove(wait)
        os.close(wait.descriptor)


class _Waits:
    """A process's waits, with the thread that watches them."""

    def __init__(self) -> None:
        self._waits: set[_Wait] = set()
        self._lock = threading.Lock()
        threading.Thread(target=self._watch, name="silence", daemon=True).start()

    def add(self, wait: _Wait) -> None:
        with self._lock:
            self._waits.add(wait)

    def remove(self, wait: _Wait) -> None:
        with self._lock:
            self._waits.remove(wait)

    def _watch(self) -> None:
        while True:
            time.sleep(TICK_S)
            with self._lock:
                overdue = [wait for wait in self._waits if wait.due_s <= time.monotonic()]
            for wait in overdue:
                wait.due_s = math.inf
                threading.Thread(target=self._settle, args=[wait], daemon=True).start()

    def _settle(self, wait: _Wait) -> None:
        # Asked twice, since a statement may have ended a moment ago, with its reply on the way.
        for _ in range(2):
            if wait.is_at_work():
                wait.due_s = time.monotonic() + wait.patience_s
                return
            time.sleep(TICK_S)
        with self._lock, suppress(OSError):
            if wait in self._waits:
                logger.warning("The database has been silent for over %g s", wait.patience_s)
                with socket.socket(fileno=os.dup(wait.descriptor)) as silent:
                    silent.shutdown(socket.SHUT_RDWR)


@cache
def _watched_waits(_pid: int) -> _Waits:
    """A forked process has none of its parent's threads."""
    return _Waits()
