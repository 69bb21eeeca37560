"""Posting one message, signed as https://www.standardwebhooks.com describes."""

import base64
import hmac
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPException
from typing import NamedTuple
from urllib.parse import SplitResult

from urllib3 import Retry
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.exceptions import ConnectTimeoutError, HTTPError, InvalidHeader, NewConnectionError

from skyweb.alerts import addresses
from skyweb.alerts.models import SECRET_PREFIX, Delivery

TIMEOUT_S = 10.0  # To connect, and again to answer. A whole try then fits into a lease.
_MOST_ADDRESSES = 2


class Reply(NamedTuple):
    """A receiver's HTTP status, and the wait that it asked for, which is 0 if it named none."""

    status: int
    retry_after_s: float


class NoReplyError(Exception):
    """The receiver gave no HTTP status. The message says why."""


def signature(secret: str, message_id: str, time_s: int, body: str) -> str:
    key = base64.b64decode(secret.removeprefix(SECRET_PREFIX))
    digest = hmac.digest(key, f"{message_id}.{time_s}.{body}".encode(), "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def post(delivery: Delivery) -> Reply:
    """Send a delivery once. The reply's body is not read, and a redirect is not followed.

    Raises `NoReplyError`, or `InputError` if the webhook's address is not allowed.
    """
    parts, time_s = addresses.check_url(delivery.webhook.url), int(time.time())
    message_id = f"msg_{delivery.message_id.hex}"
    headers = {
        "Host": parts.netloc,
        "Content-Type": "application/json",
        "User-Agent": "Skyweb",
        "webhook-id": message_id,
        "webhook-timestamp": str(time_s),
        "webhook-signature": signature(delivery.webhook.secret, message_id, time_s, delivery.body),
    }
    path = (parts.path or "/") + f"?{parts.query}" * bool(parts.query)
    try:
        with closing(_connect(parts)) as connection, _time_limit(connection):
            connection.request("POST", path, delivery.body.encode(), headers, preload_content=False)
            with connection.getresponse() as reply:
                return Reply(reply.status, _retry_after_s(reply.headers.get("Retry-After", "0")))
    except (OSError, UnicodeError, HTTPError, HTTPException) as error:
        raise NoReplyError(_cause(error)) from error


def _connect(parts: SplitResult) -> HTTPConnection:
    """Connect to an address that has been checked. A certificate must still name the host."""

    def connect_to(address: str) -> HTTPConnection:
        connection = HTTPConnection(address, parts.port, timeout=TIMEOUT_S)
        if parts.scheme == "https":
            connection = HTTPSConnection(
                address, parts.port, timeout=TIMEOUT_S, server_hostname=parts.hostname
            )
        try:
            connection.connect()
        except Exception:
            connection.close()
            raise
        return connection

    *others, last = addresses.resolve(parts)[:_MOST_ADDRESSES]
    for address in others:
        with suppress(ConnectTimeoutError):  # which a refusal is too
            return connect_to(address)
    return connect_to(last)


@contextmanager
def _time_limit(connection: HTTPConnection) -> Iterator[None]:
    """Hang up after `TIMEOUT_S`. A socket's own timeout starts again with each byte that comes."""
    is_late, fileno = threading.Event(), connection.sock.fileno()
    with socket.socket(fileno=socket.dup(fileno)) as line:

        def hang_up() -> None:
            is_late.set()
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(TIMEOUT_S, hang_up)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            if is_late.is_set():
                raise TimeoutError


def _retry_after_s(header: str) -> float:
    """The header holds seconds or a date. One that can't be read asks for nothing."""
    try:
        return Retry().parse_retry_after(header)
    except (InvalidHeader, ValueError, OverflowError):
        return 0


def _cause(error: Exception) -> str:
    match error:
        case ssl.SSLCertVerificationError():
            return f"The receiver's certificate was refused: {error.verify_message.rstrip('.')}."
        case ssl.SSLError():
            return "No secure connection to the receiver could be made."
        case socket.gaierror() | UnicodeError():
            return "The receiver's name was not found."
        case NewConnectionError():
            return "The receiver took no connection."
        case TimeoutError() | ConnectTimeoutError():
            return f"The receiver did not answer within {TIMEOUT_S:g} s."
    return "The receiver broke off, or does not speak HTTP."
