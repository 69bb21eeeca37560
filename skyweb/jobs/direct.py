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
    """Whether a process listens under this name, and has been woken."""
    try:
        return bool(broker.client().publish(_channel(name), b""))
    except BROKER_ERRORS as error:
        logger.warning("Can't call the process %s: %s", name, error)
        return False


def listen(name: str, work: Callable[[], object], tell: Callable[[bool], object]) -> NoReturn:
    """Do `work` after any number of calls. `tell` is told whether calls can arrive."""
    while True:
        try:
            with broker.client().pubsub() as calls:
                calls.subscribe(_channel(name))
                while True:
                    if calls.get_message(timeout=_IDLE_S):  # The first confirms the subscription.
                        tell(True)
                    while calls.get_message():
                        pass
                    work()
        except BROKER_ERRORS:
            tell(False)
            time.sleep(_RETRY_S)


def _channel(name: str) -> str:
    return f"skyweb:process:{name}"
