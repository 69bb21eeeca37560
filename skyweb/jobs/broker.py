"""How to speak to the broker when someone is waiting for the answer."""

import os
from functools import cache
from typing import Any

from kombu.exceptions import OperationalError
from redis import RedisError

from skyweb.celery import app

BROKER_ERRORS = (OperationalError, RedisError)
# A broker that hangs must hold up neither a monitor, nor a camera whose frame is stored.
_IMPATIENT = {"max_retries": 0, "socket_connect_timeout": 2, "socket_timeout": 2}
_MOST_CALLERS = 64  # More than a web server has view threads.


def connection() -> Any:
    """This process's own, which its threads share. It mends itself when the broker is back."""
    return _connection(os.getpid())


def client() -> Any:
    """The Redis client of that connection."""
    return connection().default_channel.client


@cache
def _connection(_pid: int) -> Any:
    return app.connection_for_write(
        transport_options=_IMPATIENT | {"max_connections": _MOST_CALLERS}
    )
