"""A server that fails over or freezes closes no connection, and libpq would wait for it for ever.

TCP keepalives find a host that has gone, but not a proxy or a frozen server that still acknowledges
them. `statement_timeout` needs a live server, and would end a long deletion too. So once a reply is
overdue, a new connection asks whether the server is still at work on the statement. If it does not
say so, the old connection is cut, and the statement raises `OperationalError`.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from typing import Any

import psycopg2
from django.db.backends.postgresql import base

from skyweb.database.silence import cut_if_silent

PATIENCE_S = 30.0  # Covers the sending of the largest statement, during which the server is idle.
CHECK_PATIENCE_S = 5.0  # For a kept connection's check. A false alarm costs only a new connection.

# The server ends the session of a client that has gone, and so frees its locks.
_SET_UP = """
    SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3;
    SELECT pg_backend_pid()
"""
_IS_AT_WORK = "SELECT FROM pg_stat_activity WHERE pid = %s AND state NOT LIKE 'idle%%'"


class DatabaseWrapper(base.DatabaseWrapper):
    _backend_pid: int | None = None  # Behind a pooler, libpq knows only a made-up one.

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.execute_wrappers.append(self._execute_watched)

    def init_connection_state(self) -> None:
        with cut_if_silent(self.connection.fileno(), PATIENCE_S):
            super().init_connection_state()
            with self.wrap_database_errors, self.connection.cursor() as cursor:
                cursor.execute(_SET_UP)
                (self._backend_pid,) = cursor.fetchone()

    def is_usable(self) -> bool:
        if not self.connection or self.connection.closed:
            return False
        with cut_if_silent(self.connection.fileno(), CHECK_PATIENCE_S):
            return super().is_usable()

    def commit(self) -> None:
        with self._watched():
            super().commit()

    def rollback(self) -> None:
        with self._watched():
            super().rollback()

    def _execute_watched(self, execute: Callable[..., Any], *statement: Any) -> Any:
        with self._watched():
            return execute(*statement)

    def _watched(self) -> AbstractContextManager[None]:
        if not self.connection or self.connection.closed:
            return nullcontext()
        return cut_if_silent(self.connection.fileno(), PATIENCE_S, self._is_at_work)

    def _is_at_work(self) -> bool:
        try:
            with (
                closing(psycopg2.connect(**self.get_connection_params())) as other,
                cut_if_silent(other.fileno(), CHECK_PATIENCE_S),
                other.cursor() as cursor,
            ):
                cursor.execute(_IS_AT_WORK, [self._backend_pid])
                return bool(cursor.rowcount)
        except psycopg2.Error:
            return False
