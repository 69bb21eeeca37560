"""PostgreSQL, with connections that pass from one request to the next.

Under ASGI every request has a thread of its own, so `CONN_MAX_AGE` keeps nothing, and Django's own
pool needs psycopg 3. A new connection costs more than all the queries of a posted frame.
"""

import select
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, Full, LifoQueue
from threading import BoundedSemaphore
from typing import Any

import psycopg2
from django.db.backends.postgresql import base
from psycopg2.extensions import TRANSACTION_STATUS_IDLE

# A third of PostgreSQL's hundred: for the requests that have a turn, and some slow downloads.
MAX_CONNECTIONS = 32
# More than are busy at once on a small machine.
MAX_IDLE = 16
LONGEST_WAIT_S = 10
# A server that has answered so lately, and has not hung up since, is not asked if it is there.
TRUSTED_S = 1.0

_idle: LifoQueue[Any] = LifoQueue(MAX_IDLE)
_places = BoundedSemaphore(MAX_CONNECTIONS)


class _Connection(psycopg2.extensions.connection):
    """Closing one that is sound and at rest hands it to the next request."""

    give_back: Callable[[], object] = staticmethod(lambda: None)
    may_hold_cursors = False
    idle_since_s = 0.0

    def close(self) -> None:
        give_back, is_at_rest = self.give_back, not self.closed and self.autocommit
        try:
            if is_at_rest and self.get_transaction_status() == TRANSACTION_STATUS_IDLE:
                self.idle_since_s = time.monotonic()
                with suppress(Full):
                    _idle.put_nowait(self)
                    return
            self.discard()
        finally:
            give_back()

    def discard(self) -> None:
        super().close()

    def refresh(self) -> None:
        """Make an idle one as good as new. Raises if the server has gone."""
        news = select.poll()
        news.register(self, select.POLLIN)
        if (
            self.may_hold_cursors
            or time.monotonic() - self.idle_since_s > TRUSTED_S
            or news.poll(0)
        ):
            with self.cursor() as cursor:
                cursor.execute("CLOSE ALL")
            self.may_hold_cursors = False


class DatabaseWrapper(base.DatabaseWrapper):
    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        if not _places.acquire(timeout=LONGEST_WAIT_S):
            raise psycopg2.OperationalError(f"All {MAX_CONNECTIONS} connections are in use.")
        try:
            factory = {"connection_factory": _Connection}
            connection = _reused() or super().get_new_connection(conn_params | factory)
        except BaseException:
            _places.release()
            raise
        # Once: when it is closed, or when a thread that never closed it has gone.
        connection.give_back = weakref.finalize(connection, _places.release)
        return connection

    def create_cursor(self, name: str | None = None) -> Any:
        self.connection.may_hold_cursors |= name is not None
        return super().create_cursor(name)


def _reused() -> Any:
    with suppress(Empty):
        while True:
            connection = _idle.get_nowait()
            try:
                connection.refresh()
            except psycopg2.Error:
                connection.discard()
            else:
                return connection
    return None
