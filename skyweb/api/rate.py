"""The limit on request rate. Each web server counts in its own memory, so it can't fail or wait."""

import hashlib
import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from skyweb.accounts.middleware import View
from skyweb.api.errors import refusal_at

MAX_CLIENTS = 10_000  # Far more than a site has cameras, and about 2 MB.


class Allowances:
    """A token bucket for each client, which holds a minute's requests."""

    def __init__(self, per_minute: int, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._per_minute, self._clock_s = per_minute, clock_s
        self._buckets: OrderedDict[str | bytes, tuple[float, float]] = OrderedDict()
        self._lock = threading.Lock()

    def __contains__(self, client: str | bytes) -> bool:
        return client in self._buckets

    def take(self, client: str | bytes) -> int:
        """Count a request and return 0, or else return the seconds until one is allowed."""
        with self._lock:
            now_s, per_s = self._clock_s(), self._per_minute / 60
            left, then_s = self._buckets.get(client, (self._per_minute, now_s))
            left = min(self._per_minute, left + (now_s - then_s) * per_s)
            self._buckets[client] = (left - 1 if left >= 1 else left, now_s)
            self._buckets.move_to_end(client)
            if len(self._buckets) > MAX_CLIENTS:
                self._buckets.popitem(last=False)
        return 0 if left >= 1 else math.ceil((1 - left) / per_s)


def limit_rate(get_response: View) -> View:
    """A client is a token or a session once that has been accepted, and until then an address.

    So one runaway script leaves its neighbours alone, and made-up tokens earn no allowance.
    """
    allowances = Allowances(settings.REQUESTS_PER_MINUTE)

    def limited(request: HttpRequest) -> HttpResponse:
        by_token = request.path_info.startswith("/api/") and "HTTP_AUTHORIZATION" in request.META
        cookie = request.COOKIES.get(settings.SESSION_COOKIE_NAME, "")
        secret = request.META["HTTP_AUTHORIZATION"] if by_token else cookie
        credential = hashlib.sha256(secret.encode()).digest()
        is_known = credential in allowances
        if wait_s := allowances.take(
            credential if is_known else request.META.get("REMOTE_ADDR", "")
        ):
            limit = f"The limit is {settings.REQUESTS_PER_MINUTE} requests a minute."
            response = refusal_at(request.path_info, 429, f"{limit} Try again in {wait_s} s.")
            response["Retry-After"] = str(wait_s)
            return response
        response = get_response(request)
        # Both are left by the check that accepted the credential, so this asks no database.
        user = getattr(request, "auth" if by_token else "_cached_user", None)
        if secret and not is_known and getattr(user, "pk", None):
            allowances.take(credential)
        return response

    return limited
