"""What a worker does for a delivery. It is signed as https://www.standardwebhooks.com describes."""

import base64
import hmac
import time
from contextlib import suppress
from datetime import timedelta
from http import HTTPStatus
from typing import Any

import urllib3
from django.db.models.functions import Now
from django.utils import timezone

from detection.errors import InputError
from skyweb.alerts import addresses
from skyweb.alerts.models import SECRET_PREFIX, Delivery
from skyweb.jobs import leases
from skyweb.jobs.models import JobStatus

TIMEOUT_S = 10.0
# Between tries. A nowcast soon goes out of date, so they start quickly and end within the hours.
PAUSES_S = (5, 30, 120, 600, 3600)
_MOST_ADDRESSES = 2


def step(delivery: Delivery) -> bool:
    """Try once. After a failure, the sweep wakes it for the next try."""
    if delivery.not_before and delivery.not_before > timezone.now():  # woken twice
        leases.release(delivery, attempts=0, due_at=delivery.not_before)
        return False
    status, is_final = None, False
    try:
        status = _post(delivery)
        error = "" if status // 100 == 2 else f"The receiver answered {status}."
        is_final = status == HTTPStatus.GONE
    except InputError as refusal:
        error, is_final = str(refusal), True
    except (OSError, urllib3.exceptions.HTTPError) as failure:
        error = f"The receiver could not be reached: {type(failure).__name__}."
    outcome: dict[str, Any] = {"tries": delivery.tries + 1, "http_status": status, "error": error}
    if not error or is_final or delivery.tries >= len(PAUSES_S):
        ending = JobStatus.FAILED if error else JobStatus.DONE
        outcome |= {"status": ending, "finished_at": Now()}
    else:
        later = timezone.now() + timedelta(seconds=PAUSES_S[delivery.tries])
        outcome |= {"status": JobStatus.QUEUED, "due_at": later, "not_before": later}
    leases.release(delivery, attempts=0, **outcome)
    return False


def signature(secret: str, message_id: str, time_s: int, body: str) -> str:
    key = base64.b64decode(secret.removeprefix(SECRET_PREFIX))
    digest = hmac.digest(key, f"{message_id}.{time_s}.{body}".encode(), "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def _post(delivery: Delivery) -> int:
    """The reply's status. Its body is not read, and a redirect is not followed."""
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
    *others, last = addresses.resolve(parts)[:_MOST_ADDRESSES]

    def post_to(address: str) -> int:
        pool = urllib3.HTTPConnectionPool(address, parts.port or 80)
        if parts.scheme == "https":
            pool = urllib3.HTTPSConnectionPool(
                address, parts.port or 443, server_hostname=parts.hostname
            )
        with pool:
            options: dict[str, Any] = {
                "retries": False,
                "redirect": False,
                "preload_content": False,
            }
            reply = pool.urlopen(
                "POST", path, delivery.body.encode(), headers, timeout=TIMEOUT_S, **options
            )
            reply.close()
            return reply.status

    for address in others:
        with suppress(urllib3.exceptions.ConnectTimeoutError):  # which a refusal is too
            return post_to(address)
    return post_to(last)
