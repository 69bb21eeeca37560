"""Workers and the scheduler sign in at the broker, so that counting them waits for nobody."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from celery import beat, bootsteps

from skyweb.celery import app
from skyweb.jobs import broker
from skyweb.jobs.broker import BROKER_ERRORS

INTERVAL_S = 5  # Also how soon a restarted broker knows everyone again.
MISSING_AFTER_S = 30  # Several intervals, so that a busy machine raises no alarm.
SCHEDULER = "scheduler"  # The other roles are the names of queues.


def _key(role: str) -> str:
    return f"skyweb:present:{role}"


def count(roles: Iterable[str]) -> dict[str, int] | None:
    """How many processes have each role, or None if the broker doesn't answer."""
    try:
        client = broker.client()
        since_s = client.time()[0] - MISSING_AFTER_S
        return {role: client.zcount(_key(role), since_s, "+inf") for role in roles}
    except BROKER_ERRORS:
        return None


def announce(name: str, roles: Iterable[str]) -> None:
    """Sign in by the broker's clock, and touch the file that a container's health check reads."""
    with suppress(*BROKER_ERRORS, OSError):
        client = broker.client()
        now_s = client.time()[0]
        for role in roles:
            client.zadd(_key(role), {name: now_s})
            client.zremrangebyscore(_key(role), "-inf", now_s - MISSING_AFTER_S)
        if path := os.environ.get("SKYWEB_ALIVE_FILE"):
            Path(path).touch()


class Announcer(bootsteps.StartStopStep):
    """Runs in a worker's own event loop, so a worker that is stuck or cut off falls silent."""

    timer: Any = None

    def start(self, consumer: Any) -> None:
        arguments = (consumer.hostname, list(app.amqp.queues.consume_from))
        announce(*arguments)
        self.timer = consumer.timer.call_repeatedly(INTERVAL_S, announce, arguments)

    def stop(self, consumer: Any) -> None:
        if self.timer:
            self.timer.cancel()


class Scheduler(beat.Scheduler):
    """Celery's scheduler that keeps no file. It ticks as often as a worker signs in."""

    def tick(self, *args: Any, **kwargs: Any) -> Any:
        announce(SCHEDULER, [SCHEDULER])
        return min(super().tick(*args, **kwargs), INTERVAL_S)


app.steps["consumer"].add(Announcer)
