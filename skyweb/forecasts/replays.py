"""An uploaded site's run, which issues each minute once its cameras' runs have passed it."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial
from typing import Any

from django.db import transaction
from django.db.models import Max, Min
from django.db.models.functions import Now

from detection.errors import InputError
from detection.sites import whole_minute
from skyweb.forecasts.inputs import Inputs
from skyweb.forecasts.issuing import Chunk
from skyweb.forecasts.models import CameraRun, SiteCheckpoint, SiteRun
from skyweb.jobs import leases
from skyweb.jobs.models import ACTIVE, JobStatus
from skyweb.jobs.tasks import wake
from skyweb.runs.models import Run
from skyweb.sites.models import Site


@transaction.atomic
def start_run(site: Site, runs: Mapping[str, Run], **fields: Any) -> SiteRun:
    """Queue a run of the site as it now is, over these runs of its cameras and its readings.

    `runs` are by the cameras' names in the results. `fields` are further ones of `SiteRun`.
    """
    if "start" not in fields:
        times = [*site.readings.aggregate(Min("minute"), Max("minute")).values()]
        times += [time for run in runs.values() for time in (run.sequence.start, run.sequence.end)]
        if not (minutes := sorted(map(whole_minute, filter(None, times)))):
            raise InputError(f"{site}: it has no camera's frames, and no readings.")
        fields |= {"start": minutes[0], "end": minutes[-1]}
    keys = {name: run.camera_keys for name, run in runs.items()}
    site_run = SiteRun(site=site, site_keys=site.keys, camera_keys=keys, **fields)
    site_run.fresh_forecaster()  # It refuses cameras that don't belong with the blocks.
    site_run.save()
    CameraRun.objects.bulk_create(
        CameraRun(site_run=site_run, run=run, name=name) for name, run in runs.items()
    )
    transaction.on_commit(partial(wake, SiteRun, site_run.pk))
    return site_run


def repeat_run(site_run: SiteRun) -> SiteRun:
    """Queue a run of the same span, with the site as it now is, and each sequence's newest run."""
    if site_run.is_live:
        raise InputError(
            "A live run can't be repeated: it holds the forecasts as they were issued."
        )
    uses = site_run.camera_runs.select_related("run__sequence")
    runs = {use.name: use.run.sequence.runs.latest("pk") for use in uses}
    span = {"start": site_run.start, "end": site_run.end}
    return start_run(site_run.site, runs, skipped=site_run.skipped, notes=site_run.notes, **span)


def step(run: SiteRun) -> bool:
    """Issue the next minutes of a run whose lease is held. Returns whether more are due."""
    uses = list(run.camera_runs.select_related("run"))  # Before their results, which only grow.
    awaited = [use.run.reached for use in uses if use.run.is_active]
    runs = {use.name: Run.objects.filter(pk=use.run_id) for use in uses}

    def following(chunk: Chunk) -> datetime | None:
        minute = chunk.next_minute(run.start)
        return minute if minute and run.end and minute <= run.end else None

    def due(chunk: Chunk) -> datetime | None:
        minute = following(chunk)
        return minute if minute and all(time and time >= minute for time in awaited) else None

    chunk = Chunk.resume(run, run, Inputs(runs, run.site.readings.all()))
    chunk.advance(due)
    changes, remains = chunk.progress(), due(chunk) is not None
    is_over = not awaited and following(chunk) is None
    if is_over:
        changes |= {"status": JobStatus.DONE, "finished_at": Now()}
    elif not remains:
        changes["status"] = JobStatus.QUEUED
    with transaction.atomic():
        if not leases.release(run, **changes):
            return False
        chunk.store()
        if is_over:
            SiteCheckpoint.objects.filter(run=run).delete()
    return remains


def wake_waiting() -> None:
    """Wake the queued runs whose cameras' runs have all ended, sooner than the sweep would."""
    queued = SiteRun.objects.filter(status=JobStatus.QUEUED)
    ready = queued.exclude(camera_runs__run__status__in=ACTIVE)
    if pks := list(ready.values_list("pk", flat=True)):
        queued.filter(pk__in=pks).update(status=JobStatus.RUNNING)
        wake(SiteRun, *pks)
