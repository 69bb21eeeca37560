"""WSGI middleware that receives a request's body, within the size limits, before Django runs."""

import io
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from tempfile import SpooledTemporaryFile
from typing import IO
from wsgiref.types import InputStream, StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings
from django.contrib.auth import get_user
from django.contrib.sessions.backends.db import SessionStore
from django.core.handlers.wsgi import WSGIRequest
from django.db import Error as DatabaseError
from django.db import close_old_connections
from django.http import HttpResponse
from django.utils.http import parse_header_parameters

from skyweb.accounts.models import Scope
from skyweb.accounts.services import READING_METHODS, find_token, is_read_only
from skyweb.api.errors import refusal_at, start_wsgi_response, unavailable
from skyweb.api.threads import priority_pool
from skyweb.common.refusals import too_large

# Anyone may send this much. It is above the batches of `push` and of the upload page, so those pay
# for no second check of their sender.
MAX_ANONYMOUS_BYTES = 8 * 2**20
READ_BYTES = 64 * 1024  # How far past a limit a chunked body may get.


def read_body_first(django: WSGIApplication) -> WSGIApplication:
    """Spool each request's body, and pass the request on with its `CONTENT_LENGTH` set.

    So a slow upload holds no view thread, and Django, which reads a form by its stated length,
    does not take a chunked one for empty. A body over `settings.MAX_UPLOAD_BYTES` gets 413, and
    one over `MAX_ANONYMOUS_BYTES` from a sender who may not write gets 401 or 403. That happens at
    once if its length is stated, and otherwise as soon as it has grown too long.
    """

    def application(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        with _spool() as body:
            try:
                refusal = _receive(environ, body)
            except (OSError, DatabaseError) as error:
                if (refusal := unavailable(environ["PATH_INFO"], error)) is None:
                    raise
            if refusal is not None:
                return _send_and_drain(start_wsgi_response(refusal, start), environ)
            length = str(body.tell())
            body.seek(0)
            return django(environ | {"wsgi.input": body, "CONTENT_LENGTH": length}, start)

    return application


@contextmanager
def _spool() -> Iterator[IO[bytes]]:
    body = SpooledTemporaryFile(settings.FILE_UPLOAD_MAX_MEMORY_SIZE)  # noqa: SIM115
    try:
        yield body
    finally:
        with suppress(OSError):  # On a full disk, closing fails to write the buffer once more.
            body.close()


def _receive(environ: WSGIEnvironment, body: IO[bytes]) -> HttpResponse | None:
    """Copy the request's body to a file. Returns the refusal, if there is one."""
    path, stated = environ["PATH_INFO"], int(environ.get("CONTENT_LENGTH") or 0)
    is_chunked = not environ.get("CONTENT_LENGTH") and (
        environ["REQUEST_METHOD"] not in READING_METHODS
    )
    blocks = _blocks(environ["wsgi.input"], math.inf if is_chunked else stated)
    may_write = False
    while True:
        size = max(stated, body.tell())
        if size > settings.MAX_UPLOAD_BYTES:
            return refusal_at(path, 413, too_large())
        if size > MAX_ANONYMOUS_BYTES and not may_write:
            if (refusal := priority_pool.submit(_check_sender, environ).result()) is not None:
                return refusal
            may_write = True
        if not body.write(next(blocks, b"")):
            break
    body.flush()
    if body.tell() < stated or (is_chunked and _lacks_last_boundary(environ, body)):
        return refusal_at(path, 400, "The request's body is incomplete. Send it again.")
    return None


def _blocks(stream: InputStream, length: float) -> Iterator[bytes]:
    while length and (block := stream.read(int(min(length, READ_BYTES)))):
        length -= len(block)
        yield block


def _lacks_last_boundary(environ: WSGIEnvironment, body: IO[bytes]) -> bool:
    """Whether a multipart body was cut off. A server reports a lost connection as its end."""
    _, options = parse_header_parameters(environ.get("CONTENT_TYPE", ""))
    if not (body.tell() and "boundary" in options):
        return False
    body.seek(max(body.tell() - READ_BYTES, 0))
    return f"--{options['boundary']}--".encode() not in body.read()


def _check_sender(environ: WSGIEnvironment) -> HttpResponse | None:
    """Refuse a sender who may not write, and so may not fill the disk."""
    request = WSGIRequest(environ | {"wsgi.input": io.BytesIO()})
    request.session = SessionStore(request.COOKIES.get(settings.SESSION_COOKIE_NAME))
    close_old_connections()  # As Django does before a view.
    token = find_token(request.headers.get("Authorization", "").partition(" ")[2])
    user = token.user if token else get_user(request)
    if not user.is_authenticated:
        response = refusal_at(request.path, 401, "An upload needs a sign-in or a valid token.")
        response["WWW-Authenticate"] = "Bearer"
        return response
    if is_read_only(user) or (token and token.scope == Scope.READ):
        return refusal_at(request.path, 403, "This user or token may only read.")
    return None


def _send_and_drain(content: bytes, environ: WSGIEnvironment) -> Iterator[bytes]:
    """Reply, then discard the rest of the body: many clients read no reply until it is sent."""
    yield content
    if "HTTP_EXPECT" not in environ:  # Such a client is waiting to be asked for its body.
        while environ["wsgi.input"].read(READ_BYTES):
            pass
