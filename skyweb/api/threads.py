"""WSGI middleware that runs Django in a few lasting threads.

The server gives each request a thread, in which it may wait for a slow client. Django keeps a
database connection for each thread that it runs in, so it gets a fixed pool of its own. A WSGI
server's own pool can't be both at once, and can't answer 503 when too many requests wait for it.
"""

import random
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from threading import Semaphore
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings
from django.http import FileResponse, StreamingHttpResponse

from skyweb.api.errors import refusal_at, start_wsgi_response
from skyweb.runs.streaming import BLOCK_BYTES

VIEW_THREADS = 12  # More would only compete for the interpreter, and a few may be long uploads.
PRIORITY_THREADS = 4  # So that a health check which waits for the broker delays no static file.
PRIORITY_PATHS = ("/static/", "/healthz")
MAX_WAIT_S = 45.0  # Less than the timeout of `push`, and of most proxies.
RETRY_AFTER_S = (5, 15)  # Drawn at random, so that refused cameras don't return together.

# For quick work that must not wait behind a burst.
priority_pool = ThreadPoolExecutor(PRIORITY_THREADS, "priority")


def in_view_threads(django: WSGIApplication) -> WSGIApplication:
    """Run Django's WSGI handler in `VIEW_THREADS` threads, first come, first served.

    The reply is 503 with `Retry-After` if `settings.MAX_WAITING` requests wait already, or if no
    thread is free within `MAX_WAIT_S`. Requests for `PRIORITY_PATHS` bypass the queue.
    """
    view_pool = ThreadPoolExecutor(VIEW_THREADS, "view")
    capacity = Semaphore(VIEW_THREADS + settings.MAX_WAITING)

    def respond(environ: WSGIEnvironment, start: StartResponse, pool: Executor) -> Iterable[bytes]:
        environ.pop("wsgi.file_wrapper", None)  # Then the handler returns its response itself.
        response: Any = django(environ, start)
        if response.streaming:
            return _stream(response, pool)
        response.close()  # Django checks this thread's database connection here.
        return [response.content]

    def application(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        path = environ["PATH_INFO"]
        if path.startswith(PRIORITY_PATHS):
            return priority_pool.submit(respond, environ, start, priority_pool).result()
        if capacity.acquire(blocking=False):
            reply = view_pool.submit(respond, environ, start, view_pool)
            reply.add_done_callback(lambda _: capacity.release())
            wait([reply], MAX_WAIT_S)
            if not reply.cancel():  # It has begun, or is done.
                return reply.result()
        retry_s = random.randint(*RETRY_AFTER_S)
        busy = refusal_at(path, 503, f"The server is busy. Try again in {retry_s} s.")
        busy["Retry-After"] = str(retry_s)
        return [start_wsgi_response(busy, start)]

    return application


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
