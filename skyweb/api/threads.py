"""WSGI middleware that runs Django in a few lasting threads.

The server gives each request a thread, in which it may wait for a slow client. Django keeps a
database connection for each thread that it runs in, so it gets a fixed pool of its own. A WSGI
server's own pool can't be both at once, and can't answer 503 when too many requests wait for it.
"""

import random
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, field
from threading import Semaphore
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import close_old_connections
from django.http import FileResponse, HttpResponse, StreamingHttpResponse

from skyweb.api.errors import refusal_at, start_wsgi_response, unavailable
from skyweb.common.refusals import RefusalError
from skyweb.runs.streaming import BLOCK_BYTES, POLL_S, DeferredResponse

VIEW_THREADS = 12  # More would only compete for the interpreter, and a few may be long uploads.
PRIORITY_THREADS = 4  # So that a health check which waits for the broker delays no static file.
PRIORITY_PATHS = ("/static/", "/healthz")
MAX_WAIT_S = 45.0  # Less than the timeout of `push`, and of most proxies.
MAX_DEFERRED = 64  # Downloads that wait for a worker. Each makes a few queries every `POLL_S`.
RETRY_AFTER_S = (5, 15)  # Drawn at random, so that refused cameras don't return together.

# For quick work that must not wait behind a burst.
priority_pool = ThreadPoolExecutor(PRIORITY_THREADS, "priority")


def in_view_threads(django: WSGIApplication) -> WSGIApplication:
    """Run Django's WSGI handler in `VIEW_THREADS` threads, first come, first served.

    The reply is 503 with `Retry-After` if `settings.MAX_WAITING` requests wait already, or if no
    thread is free within `MAX_WAIT_S`. Requests for `PRIORITY_PATHS` bypass the queue. A
    `DeferredResponse` waits for its content in the server's thread, and so delays nobody.
    """
    view_pool = ThreadPoolExecutor(VIEW_THREADS, "view")
    capacity = Semaphore(VIEW_THREADS + settings.MAX_WAITING)
    deferred_capacity = Semaphore(MAX_DEFERRED)

    def respond(environ: WSGIEnvironment) -> _Reply:
        environ.pop("wsgi.file_wrapper", None)  # Then the handler returns its response itself.
        reply = _Reply()
        reply.response = django(environ, reply.start)
        if not reply.response.streaming:
            reply.response.close()  # Django checks this thread's database connection here.
        return reply

    def respond_in_turn(environ: WSGIEnvironment) -> _Reply | None:
        if not capacity.acquire(blocking=False):
            return None
        turn = view_pool.submit(respond, environ)
        turn.add_done_callback(lambda _: capacity.release())
        wait([turn], MAX_WAIT_S)
        return None if turn.cancel() else turn.result()  # One that has begun is not cancelled.

    def application(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path.startswith(PRIORITY_PATHS):
            return priority_pool.submit(respond, environ).result().send(start, priority_pool)
        if (reply := respond_in_turn(environ)) is None:
            return [start_wsgi_response(_busy(path), start)]
        if isinstance(response := reply.response, DeferredResponse):
            if refusal := _await_content(path, response, view_pool, deferred_capacity):
                view_pool.submit(response.close)
                return [start_wsgi_response(refusal, start)]
            reply.headers.append(("Content-Length", response["Content-Length"]))
        return reply.send(start, view_pool)

    return application


@dataclass
class _Reply:
    """What Django's handler has answered, of which nothing is sent yet."""

    response: Any = None
    status: str = ""
    headers: list[tuple[str, str]] = field(default_factory=list)

    def start(self, status: str, headers: list[tuple[str, str]], /, *_: Any) -> Any:
        self.status, self.headers = status, headers

    def send(self, start: StartResponse, pool: Executor) -> Iterable[bytes]:
        start(self.status, self.headers)
        return _stream(self.response, pool) if self.response.streaming else [self.response.content]


def _busy(path: str) -> HttpResponse:
    retry_s = random.randint(*RETRY_AFTER_S)
    response = refusal_at(path, 503, f"The server is busy. Try again in {retry_s} s.")
    response["Retry-After"] = str(retry_s)
    return response


def _await_content(
    path: str, response: DeferredResponse, pool: Executor, capacity: Semaphore
) -> HttpResponse | None:
    """Return once the response is ready. Returns a refusal if it won't be, or too many wait."""

    def is_ready() -> bool:
        close_old_connections()  # As Django does before a view.
        return response.is_ready()

    with ExitStack() as stack:
        try:
            if not pool.submit(is_ready).result():
                if not capacity.acquire(blocking=False):
                    return _busy(path)
                stack.callback(capacity.release)
                while not pool.submit(is_ready).result():
                    time.sleep(POLL_S)
        except RefusalError as error:
            return refusal_at(path, error.status_code, str(error))
        except DatabaseError as error:
            return unavailable(path, error) or _busy(path)
    return None


def _stream(response: StreamingHttpResponse, pool: Executor) -> Iterator[bytes]:
    """Make each block in the pool, which is then free while the client reads it."""
    if isinstance(response, FileResponse):
        response.block_size = BLOCK_BYTES
    blocks = iter(response)
    try:
        while (block := pool.submit(next, blocks, None).result()) is not None:
            yield block
    finally:
        pool.submit(response.close)
