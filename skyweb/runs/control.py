"""Cancelling and repeating runs."""

from functools import partial

from django.db import transaction

from skyweb.jobs import leases
from skyweb.jobs.tasks import wake
from skyweb.runs import learning
from skyweb.runs.models import Run, StartingPoint
from skyweb.runs.services import queue_run


def cancel_run(run: Run) -> None:
    """Stop a run, which keeps its results. One that has ended stays as it is."""
    leases.cancel(Run.objects.filter(pk=run.pk))
    run.refresh_from_db()


@transaction.atomic
def repeat_run(run: Run, from_learnt: bool | None = None) -> Run:
    """Queue a new run with this one's method, settings and camera keys.

    It starts from whatever this one started from. If `from_learnt` is true, it starts from what
    the camera has learnt by now, and if that is false, from nothing.
    """
    repeat = Run(
        sequence=run.sequence, method=run.method, settings=run.settings, camera_keys=run.camera_keys
    )
    start = StartingPoint.objects.filter(run=run).first() if from_learnt is None else None
    if start is None:
        return queue_run(
            repeat, learning.find_for(run.sequence, run.camera) if from_learnt else None
        )
    repeat.started_from, repeat.reset_at = run.started_from, start.reset_at
    repeat.save()
    StartingPoint.objects.create(run=repeat, state=start.state, reset_at=start.reset_at)
    transaction.on_commit(partial(wake, Run, repeat.pk))
    return repeat
