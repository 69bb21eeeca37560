"""The sites' periodic tasks."""

from django.conf import settings

from skyweb.celery import app
from skyweb.forecasts import live, replays
from skyweb.forecasts.models import SiteStream
from skyweb.forecasts.services import apply_retention
from skyweb.sites.models import Site

TICK_S = 5  # The most that it adds to the age of a new issue.
_RETENTION_S = settings.RETENTION_INTERVAL_S


@app.task
def wake_sites() -> None:
    live.wake_due()
    replays.wake_waiting()


@app.task
def drop_old_maps() -> None:
    for site in Site.objects.filter(stream__isnull=False):
        apply_retention(site)


# It goes to the stream workers, where no run or study is ahead of it.
app.add_periodic_task(
    TICK_S, app.signature(wake_sites.name), name="sites", expires=TICK_S, queue=SiteStream.queue
)
app.add_periodic_task(
    _RETENTION_S, app.signature(drop_old_maps.name), name="maps", expires=_RETENTION_S
)
