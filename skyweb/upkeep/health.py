"""`/healthz`: the database, the broker, the workers and their backlog. Anyone may read it."""

from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from skyweb.jobs import presence
from skyweb.jobs.models import ACTIVE
from skyweb.reports.models import UnitJob
from skyweb.runs.models import Run
from skyweb.streams.models import Stream, Waiting

ROLES = {"stream": Stream.queue, "batch": Run.queue, "scheduler": presence.SCHEDULER}


def workers() -> dict[str, int] | None:
    """How many stream workers, batch workers and schedulers report. None if the broker is down."""
    counts = presence.count(ROLES.values())
    return counts and {name: counts[role] for name, role in ROLES.items()}


def backlog() -> dict[str, int] | None:
    """The unfinished work, or None if the database doesn't answer."""
    try:
        return {
            "live_frames": Waiting.objects.count(),
            "runs": Run.objects.filter(status__in=ACTIVE).count(),
            "study_units": UnitJob.objects.filter(status__in=ACTIVE).count(),
        }
    except DatabaseError:
        return None


@login_not_required
@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """The view of `/healthz`. Its status is 503 if the database or the broker is down."""
    present, unfinished = workers(), backlog()
    if present is None or unfinished is None:
        status = "down"
    else:
        status = "ok" if all(present.values()) else "degraded"
    report = {
        "status": status,
        "database": "down" if unfinished is None else "ok",
        "broker": "down" if present is None else "ok",
        "workers": present,
        "backlog": unfinished,
    }
    return JsonResponse(report, status=503 if status == "down" else 200)
