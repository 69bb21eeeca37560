"""Requests take turns, since cameras on a common clock all post in the same second.

Django would give each a thread and a connection at once. Here a request joins the queue when its
body has arrived, and leaves when its reply starts, so a slow client holds nobody up.
"""

import asyncio
import random
from contextlib import suppress
from typing import Any

from django.conf import settings

from skyweb.api.errors import refusal_at
from skyweb.api.size import Application, Event, Receive, Send, reply

TURNS = 12  # More would only compete for the interpreter, and a few may be long uploads.
LONGEST_WAIT_S = 45.0  # Less than the patience of `push`, and of most proxies.
_RETRY_S = (5, 15)  # At random, so that those who are turned away don't return together.
_AT_ONCE = ("/static/", "/healthz")


def take_turns(application: Application) -> Application:
    """Past `MAX_WAITING` requests or `LONGEST_WAIT_S`, the answer is 503 with `Retry-After`."""
    turns, waiting = asyncio.Semaphore(TURNS), 0

    async def wait() -> bool:
        nonlocal waiting
        if waiting >= settings.MAX_WAITING:
            return False
        waiting += 1
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(LONGEST_WAIT_S):
                    return await turns.acquire()
            return False
        finally:
            waiting -= 1

    async def queued(scope: dict[str, Any], receive: Receive, send: Send) -> None:
        has_turn = False

        def leave() -> None:
            nonlocal has_turn
            if has_turn:
                has_turn = False
                turns.release()

        async def received() -> Event:
            nonlocal has_turn
            event = await receive()
            if event["type"] == "http.request" and not event.get("more_body"):
                has_turn = await wait()
                if not has_turn:
                    await reply(send, _busy(scope["path"]))
                    return {"type": "http.disconnect"}
            return event

        async def sent(event: Event) -> None:
            leave()
            await send(event)

        try:
            is_exempt = scope["path"].startswith(_AT_ONCE)
            await application(scope, receive if is_exempt else received, sent)
        finally:
            leave()

    return queued


def _busy(path: str) -> Any:
    wait_s = random.randint(*_RETRY_S)
    response = refusal_at(path, 503, f"The server is busy. Try again in {wait_s} s.")
    response["Retry-After"] = str(wait_s)
    return response
