"""Django's ASGI handler, with fewer changes of thread. Each costs as much as a query."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any

from asgiref.sync import sync_to_async
from django.core import signals
from django.core.exceptions import RequestAborted
from django.core.handlers.asgi import ASGIHandler, get_script_prefix
from django.http import HttpRequest, HttpResponseBase
from django.urls import set_script_prefix

from skyweb.api.queue import TURNS

_LIVE = re.compile(r"/api/v1/cameras/[^/]+/(frames|latest)")


class Handler(ASGIHandler):
    """Every view is synchronous, so the middleware runs in its thread.

    Django starts a thread for each request, in which a streamed reply can keep its cursor. The
    routes of live cameras stream nothing, and share a few threads that last.
    """

    def __init__(self) -> None:
        self.load_middleware(is_async=False)
        self._threads = ThreadPoolExecutor(TURNS, "live")

    async def get_response_async(self, request: HttpRequest) -> HttpResponseBase:
        return await sync_to_async(self.get_response)(request)

    async def handle(self, scope: Any, receive: Any, send: Any) -> None:
        if not _LIVE.fullmatch(scope["path"]):
            await super().handle(scope, receive, send)
            return
        with suppress(RequestAborted), await self.read_body(receive) as body:
            loop = asyncio.get_running_loop()
            response = await loop.run_in_executor(self._threads, self._respond, scope, body)
            await self.send_response(response, send)

    def _respond(self, scope: dict[str, Any], body: IO[bytes]) -> HttpResponseBase:
        set_script_prefix(get_script_prefix(scope))
        signals.request_started.send(sender=type(self), scope=scope)
        request, refusal = self.create_request(scope, body)
        response = refusal if request is None else self.get_response(request)
        assert response is not None
        response.close()  # Gives the connection back.
        return response
