"""The limit on a request's size. It wraps Django, which spools a body before any view runs."""

import io
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from asgiref.sync import sync_to_async
from django.conf import settings
from django.contrib.auth import get_user
from django.contrib.sessions.backends.db import SessionStore
from django.core.handlers.asgi import ASGIRequest
from django.db import Error as DatabaseError
from django.db import connections
from django.http import HttpResponse

from skyweb.accounts.models import Scope
from skyweb.accounts.services import find_token, is_read_only
from skyweb.api.errors import refusal_at
from skyweb.common.refusals import too_large

# Above the batches of `push` and the upload page, so those pay for no second look at their sender.
UNCHECKED_BYTES = 8 * 2**20

Event = Mapping[str, Any]
Receive = Callable[[], Awaitable[Event]]
Send = Callable[[Event], Awaitable[None]]
Application = Callable[..., Awaitable[None]]


def limit_size(application: Application) -> Application:
    """Refuse a body by its stated length or, if it is chunked, as soon as it has grown too long."""

    async def limited(scope: dict[str, Any], receive: Receive, send: Send) -> None:
        received, may_write = 0, False

        async def is_refused(size: int) -> bool:
            nonlocal may_write
            response = None
            if size > settings.MAX_UPLOAD_BYTES:
                response = refusal_at(scope["path"], 413, too_large())
            elif size > UNCHECKED_BYTES and not may_write:
                response = await sync_to_async(_refuse_sender, thread_sensitive=False)(scope)
                may_write = response is None
            if response is not None:
                await reply(send, response)
            return response is not None

        async def counted() -> Event:
            nonlocal received
            event = await receive()
            received += len(event.get("body", b""))
            if received and not stated and not event.get("more_body"):
                # Django reads a form by its stated length, and would take a chunked one for empty.
                scope["headers"] = [*scope["headers"], (b"content-length", b"%d" % received)]
            # Django answers a disconnection by dropping what it has spooled, and sends nothing.
            return {"type": "http.disconnect"} if await is_refused(received) else event

        stated = dict(scope.get("headers", ())).get(b"content-length", b"")
        if not (stated.isdigit() and await is_refused(int(stated))):
            await application(scope, counted, send)

    return limited


def _refuse_sender(scope: dict[str, Any]) -> HttpResponse | None:
    """Only someone who may write gets to fill the disk."""
    request = ASGIRequest(scope, io.BytesIO())
    request.session = SessionStore(request.COOKIES.get(settings.SESSION_COOKIE_NAME))
    try:
        token = find_token(request.headers.get("Authorization", "").partition(" ")[2])
        user = token.user if token else get_user(request)
        if not user.is_authenticated:
            response = refusal_at(request.path, 401, "An upload needs a sign-in or a valid token.")
            response["WWW-Authenticate"] = "Bearer"
            return response
        if is_read_only(user) or (token and token.scope == Scope.READ):
            return refusal_at(request.path, 403, "This user or token may only read.")
    except DatabaseError:
        return refusal_at(request.path, 503, "The database is not answering. Try again.")
    finally:
        connections.close_all()
    return None


async def reply(send: Send, response: HttpResponse) -> None:
    response["Content-Length"] = str(len(response.content))
    headers = [(name.encode(), text.encode()) for name, text in response.items()]
    await send({"type": "http.response.start", "status": response.status_code, "headers": headers})
    await send({"type": "http.response.body", "body": response.content})
