"""PostgreSQL, with connections that pass from one request to the next.

Under ASGI every request has a thread of its own, so `CONN_MAX_AGE` keeps nothing, and Django's own
pool needs psycopg 3. A new connection costs more than all the queries of a posted frame.
"""

from contextlib import suppress
from queue import Empty, Full, LifoQueue
from typing import Any

import psycopg2
from django.db.backends.postgresql import base
from psycopg2.extensions import TRANSACTION_STATUS_IDLE

# More than are busy at once on a small machine, and few of PostgreSQL's hundred.
MAX_IDLE = 10

_idle: LifoQueue[Any] = LifoQueue(MAX_IDLE)


class _Connection(psycopg2.extensions.connection):
    """Closing one that is sound and at rest hands it to the next request."""

    def close(self) -> None:
        is_at_rest = not self.closed and self.autocommit
        if is_at_rest and self.get_transaction_status() == TRANSACTION_STATUS_IDLE:
            with suppress(Full):
                _idle.put_nowait(self)
                return
        self.discard()

    def discard(self) -> None:
        super().close()


class DatabaseWrapper(base.DatabaseWrapper):
    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        with suppress(Empty):
            while True:
                connection = _idle.get_nowait()
                try:
                    with connection.cursor() as cursor:
                        cursor.execute("CLOSE ALL")  # Also shows that the server is still there.
                except psycopg2.Error:
                    connection.discard()
                else:
                    return connection
        return super().get_new_connection(conn_params | {"connection_factory": _Connection})
