"""Wake-up calls. One may be lost or delivered twice without harm."""

import gc
import logging
from functools import cache
from typing import Any

from celery.signals import celeryd_after_setup, task_failure, task_prerun, worker_process_init
from django.apps import apps
from django.db import close_old_connections
from django.db.backends.signals import connection_created

from skyweb.celery import app
from skyweb.jobs import broker, leases, outages, watchdog
from skyweb.jobs.models import Job, job_kinds

logger = logging.getLogger(__name__)

_LAST = 9  # Redis serves Celery's priorities from 0 to 9.


def _drop_broken_connection(**_: object) -> None:
    """Workers keep their connection between tasks, and the database may have restarted since."""
    close_old_connections()


def _report_outage(sender: Any, exception: BaseException, **_: object) -> None:
    """For the periodic tasks, which are no jobs, and are simply called again."""
    outages.report(exception, sender.name)


def _limit_locks(connection: Any, **_: object) -> None:
    """Let no worker hold a lock idly, or wait for one, for longer than a lease.

    One that is cut off in mid-commit holds its job's row, which would block the sweep. One that
    waits would be ended as if its frame had hung.
    """
    limit_ms = round(1000 * leases.LEASE.total_seconds())
    with connection.cursor() as cursor:
        cursor.execute(
            "SET idle_in_transaction_session_timeout = %s; SET lock_timeout = %s", [limit_ms] * 2
        )


@cache
def _load_kernels() -> None:
    """Load them before any job is taken, since compiling them would outlast a lease."""
    from detection.simulation.warm_up import warm_up

    warm_up()
    gc.freeze()  # Otherwise a full collection walks all those modules in the middle of a frame.


def _set_up_worker(**_: object) -> None:
    _load_kernels()


def _set_up_pool_process(**_: object) -> None:
    _load_kernels()  # A forked process has them already. A spawned one, as on macOS, has not.
    connection_created.connect(_limit_locks)


celeryd_after_setup.connect(_set_up_worker)
task_failure.connect(_report_outage)
task_prerun.connect(_drop_broken_connection)
worker_process_init.connect(_set_up_pool_process)


@app.task
def advance(model: str, pk: int) -> None:
    """Do one step, then go to the back of the queue, so that jobs take turns."""
    try:
        kind = apps.get_model(model)
    except LookupError:  # An earlier release's name for it. The sweep will wake it by today's.
        return
    with watchdog.time_limit(leases.STUCK_AFTER):
        remains = leases.advance(kind, pk)
    if remains:
        wake(kind, pk)


@app.task
def sweep() -> None:
    """Pick up the jobs whose worker or wake-up call was lost."""
    for kind in job_kinds():
        with leases.outlasting_outages(kind):
            leases.fail_exhausted(kind)
            wake(kind, *leases.free_overdue(kind))


_SWEEP_S = leases.SWEEP_INTERVAL.total_seconds()
# It goes to the stream workers, where no run or study is ahead of it.
app.add_periodic_task(
    _SWEEP_S, app.signature(sweep.name), name="sweep", expires=_SWEEP_S, queue="streams"
)


def wake(kind: type[Job], *pks: int) -> None:
    """Ask the workers to advance these jobs. If the broker is down, the sweep asks again later."""
    priority = _LAST if kind.is_background else 0
    try:
        for pk in pks:
            advance.apply_async(
                [kind._meta.label, pk],
                connection=broker.connection(),
                retry=False,
                priority=priority,
                queue=kind.queue,
            )
    except broker.BROKER_ERRORS as error:
        logger.warning("%s waits for the broker: %s", kind._meta.label, error)
