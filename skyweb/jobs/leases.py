"""Who may advance a job.

Every change is one conditional update, timed by the database's clock. So two workers never both
hold a job, and a worker whose lease has passed to another can commit nothing.
"""

import logging
import os
import time
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TypeVar

from django.db.models import F, Q, QuerySet
from django.db.models.functions import Now
from django.utils.module_loading import import_string

from skyweb.jobs import outages, watchdog
from skyweb.jobs.models import ACTIVE, Job, JobStatus

logger = logging.getLogger(__name__)

# Far longer than a step, even one that compiles a rare kernel. Work resumes within a minute.
LEASE = timedelta(seconds=float(os.environ.get("SKYWEB_LEASE_S") or 40))
# A wake-up call that no worker has answered in this time is sent again.
WAKE_TIMEOUT = LEASE * 3 / 8
# Overdue jobs are looked for this often, which adds little to the wait for a lease to end.
SWEEP_INTERVAL = LEASE / 4
# A step that is silent for this long has lost its lease, and only keeps a process from other work.
STUCK_AFTER = LEASE * 2
# Enough to outlast a restart or two, yet a step that kills its worker is soon given up.
MAX_ATTEMPTS = 4
# A long step renews its lease this often, and so learns this soon that it was cancelled.
RENEW_S = 1.0

J = TypeVar("J", bound=Job)
T = TypeVar("T")


class LeaseLostError(Exception):
    """The job was cancelled, or has passed to another worker."""


def advance(kind: type[Job], pk: int) -> bool:
    """Do a job's next step, if the job is free. Returns whether it should be woken again."""
    with outlasting_outages(kind, [pk]):
        if job := claim(kind, pk):
            try:
                return bool(import_string(job.step)(job))
            except LeaseLostError:
                pass
            except Exception as error:
                release_failed(job, error)
    return False


@contextmanager
def outlasting_outages(kind: type[Job], pks: Collection[int] = ()) -> Iterator[None]:
    """End the block quietly at an outage. The jobs `pks`, which it may hold, lose no attempt."""
    try:
        yield
    except Exception as error:
        if not outages.report(error, f"The work on {kind._meta.verbose_name_plural}"):
            raise
        outages.excuse(kind, pks)


def release_failed(job: Job, error: Exception) -> None:
    """Log a step's error and give the lease back. The sweep tries again.

    After an outage the attempt is taken back. Any other error is stored on the job, and its
    attempt stays counted, so that in the end the job fails. Call it in `outlasting_outages`.
    """
    if outages.report(error, job):
        release(job, attempts=job.attempts - 1)
    else:
        logger.error("%s failed %s", job, job.position, exc_info=error)
        release(job, error=f"{type(error).__name__}: {error}")


def claim(kind: type[J], pk: int) -> J | None:
    """Take a job's lease. None if the job is over, out of attempts, or held by another worker."""
    job = claim_many(kind, [pk]).first()
    if job and job.attempts > 1 and outages.is_excused(job):
        job.attempts = 1
        _held(job).update(attempts=job.attempts)
        outages.drop_excuse(job)
    return job


def claim_many(kind: type[J], pks: Collection[int]) -> QuerySet[J]:
    """Take the lease of each of these jobs that is active, free and has attempts left.

    Returns the jobs that were taken.
    """
    lease = uuid.uuid4()
    jobs = kind._default_manager.filter(pk__in=pks)
    free = Q(lease=None) | Q(due_at__lte=Now())
    jobs.filter(free, status__in=ACTIVE, attempts__lt=MAX_ATTEMPTS).update(
        lease=lease, due_at=Now() + LEASE, attempts=F("attempts") + 1, status=JobStatus.RUNNING
    )
    return jobs.filter(lease=lease)


def release(job: Job, **changes: object) -> bool:
    """Give the lease back with `changes` to the job. False, and no change, if it was lost.

    In a transaction this locks the job, so whatever else the transaction writes is fenced too.
    """
    return bool(_held(job).update(lease=None, **{"due_at": Now() + WAKE_TIMEOUT} | changes))


def release_many(kind: type[J], jobs: Collection[J], **changes: object) -> list[J]:
    """Give back the leases of jobs that were claimed together, with `changes` to each.

    Returns those whose lease was not lost. Call it in a transaction, which then holds their rows.
    """
    leases = {job.lease for job in jobs}
    held = kind._default_manager.filter(
        pk__in=[job.pk for job in jobs], lease__in=leases, status=JobStatus.RUNNING
    )
    pks = set(held.select_for_update(no_key=True).values_list("pk", flat=True))
    held.update(lease=None, due_at=Now() + WAKE_TIMEOUT, **changes)
    return [job for job in jobs if job.pk in pks]


def renew(job: Job) -> None:
    """Extend a held lease, or raise `LeaseLostError`. It fences a transaction as `release` does."""
    if not _held(job).update(due_at=Now() + LEASE):
        raise LeaseLostError
    watchdog.reset(STUCK_AFTER)


def renewing(job: Job, items: Iterable[T]) -> Iterator[T]:
    """Keep the lease for as long as `items` are being taken. Ends the step if it was lost."""
    renewed = time.monotonic()
    for item in items:
        if time.monotonic() - renewed >= RENEW_S:
            renew(job)
            renewed = time.monotonic()
        yield item


def cancel(jobs: QuerySet[J]) -> None:
    """End those of `jobs` that are active. A step under way commits nothing."""
    jobs.filter(status__in=ACTIVE).update(status=JobStatus.CANCELLED, lease=None, finished_at=Now())


def postpone_sweep(jobs: QuerySet[J]) -> None:
    """Keep the sweep from waking free jobs elsewhere, since the caller will get to them soon."""
    delay = WAKE_TIMEOUT / 2
    jobs.filter(lease=None, due_at__lt=Now() + delay).update(due_at=F("due_at") + delay)


def fail_exhausted(kind: type[Job]) -> None:
    """Fail the jobs whose last attempt at a step has come to nothing, unless by an outage."""
    exhausted = _overdue(kind).filter(attempts__gte=MAX_ATTEMPTS)
    for job in exhausted.all():
        if outages.is_excused(job):
            exhausted.filter(pk=job.pk).update(attempts=0)
            outages.drop_excuse(job)
            continue
        cause = job.error or "The worker stopped without an answer."
        exhausted.filter(pk=job.pk).update(
            status=JobStatus.FAILED,
            error=f"Gave up after {job.attempts} attempts {job.position}. {cause}",
            lease=None,
            finished_at=Now(),
        )


def free_overdue(kind: type[Job]) -> list[int]:
    """End the leases that have run out. Returns the jobs that need a new wake-up call."""
    pks = list(_overdue(kind).values_list("pk", flat=True))
    _overdue(kind).filter(pk__in=pks).update(lease=None, due_at=Now() + WAKE_TIMEOUT)
    return pks


def _held(job: J) -> QuerySet[J]:
    return type(job)._default_manager.filter(pk=job.pk, lease=job.lease, status=JobStatus.RUNNING)


def _overdue(kind: type[J]) -> QuerySet[J]:
    return kind._default_manager.filter(status__in=ACTIVE, due_at__lte=Now())
