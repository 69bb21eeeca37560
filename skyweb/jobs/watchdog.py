"""Ends a pool process whose step hangs, so that its worker starts another.

The kernel does it, by SIGALRM, so a loop in compiled code is ended too. Celery's own time limit
would not do, since a long step that is making progress can't extend it.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

_timer = threading.Lock()


@contextmanager
def time_limit(limit: timedelta) -> Iterator[None]:
    """End this process unless the block finishes, or calls `reset`, within `limit`.

    A process has one timer, so its threads take turns.
    """
    with _timer:
        signal.setitimer(signal.ITIMER_REAL, limit.total_seconds())
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)


def reset(limit: timedelta) -> None:
    """Count `limit` from now. Does nothing outside `time_limit`."""
    remaining_s, _ = signal.getitimer(signal.ITIMER_REAL)
    if remaining_s:
        signal.setitimer(signal.ITIMER_REAL, limit.total_seconds())
