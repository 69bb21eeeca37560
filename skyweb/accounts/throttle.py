"""A limit on password guesses. They are counted in PostgreSQL, so all web servers share it."""

import hashlib
import math
from datetime import timedelta

from django.db import connection, transaction
from django.db.models import Q
from django.utils import timezone

from skyweb.accounts.models import SignInAttempt

WINDOW = timedelta(minutes=15)  # Slows guessing to a crawl, yet a forecaster can wait it out.
MAX_FOR_NAME_AT_ADDRESS = 5  # Room for typing slips.
MAX_FOR_NAME_OR_ADDRESS = 50  # Higher, so that one stranger can't lock a user or an office out.
_LOCK_KEY = int.from_bytes(b"sign-in")


@transaction.atomic
def claim_attempt(username: str, address: str) -> int:
    """Count a try and return 0, or else return the seconds until one is allowed.

    A try counts before its password is checked, so that guesses sent together can't slip by.
    """
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK_KEY])
    start = timezone.now() - WINDOW
    SignInAttempt.objects.filter(made_at__lte=start).delete()
    for_name, at_address = Q(name_digest=_digest(username)), Q(address=address)
    times = SignInAttempt.objects.order_by("-made_at").values_list("made_at", flat=True)
    blocking = [
        time
        for which, most in (
            (for_name & at_address, MAX_FOR_NAME_AT_ADDRESS),
            (for_name, MAX_FOR_NAME_OR_ADDRESS),
            (at_address, MAX_FOR_NAME_OR_ADDRESS),
        )
        for time in times.filter(which)[most - 1 : most]
    ]
    if blocking:
        return math.ceil((max(blocking) - start).total_seconds())
    SignInAttempt.objects.create(name_digest=_digest(username), address=address)
    return 0


def forgive(username: str, address: str | None = None) -> None:
    """Forget the tries at a name, from one address or from all."""
    attempts = SignInAttempt.objects.filter(name_digest=_digest(username))
    (attempts if address is None else attempts.filter(address=address)).delete()


def _digest(username: str) -> str:
    return hashlib.sha256(username.encode()).hexdigest()
