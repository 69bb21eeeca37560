"""Wake-up calls to one process of a worker, which Celery can't address.

They are published to a channel of the process's own, so the caller learns whether it still lives.
"""

import logging
import time
from collections.abc import Callable
from typing import NoReturn

from skyweb.jobs import broker
from skyweb.jobs.broker import BROKER_ERRORS

logger = logging.getLogger(__name__)

_RETRY_S = 2.0
_IDLE_S = 30.0  # A listener looks for work this often, should a call have been lost.


def call(name: str) -> bool:
    """Wake the process that listens under `name`. False if none does, or the broker is down."""
    try:
        return bool(broker.client().publish(_channel(name), b""))
    except BROKER_ERRORS as error:
        logger.warning("Can't call the process %s: %s", name, error)
        return False


def listen(
    name: str, work: Callable[[], object], on_connection: Callable[[bool], object]
) -> NoReturn:
    """Receive the wake-up calls to `name` for ever, and reconnect if the broker goes away.

    Parameters
    ----------
    name
        What `call` addresses this process by.
    work
        Called once after any number of calls, and every `_IDLE_S` without one.
    on_connection
        Called with True while calls can arrive, and with False when they can't.
    """
    while True:
        try:
            with broker.client().pubsub() as calls:
                calls.subscribe(_channel(name))
                while True:
                    if calls.get_message(timeout=_IDLE_S):  # The first confirms the subscription.
                        on_connection(True)
                    while calls.get_message():
                        pass
                    work()
        except BROKER_ERRORS:
            on_connection(False)
            time.sleep(_RETRY_S)


def _channel(name: str) -> str:
    return f"skyweb:process:{name}"
