from typing import ClassVar

from django.apps import apps
from django.db import models
from django.utils import timezone


class JobStatus(models.TextChoices):
    """Where a job stands. The first two are `ACTIVE`."""

    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


ACTIVE = (JobStatus.QUEUED, JobStatus.RUNNING)


class Job(models.Model):
    """Work done in short steps. Every model that derives from this is woken and swept.

    `step` is the dotted name of a function. It is given the job with its lease held, commits
    through `leases.release`, and returns whether there is more to do.
    """

    step: ClassVar[str]
    queue: ClassVar[str] = "celery"  # A queue with workers of its own waits for no other.
    is_background: ClassVar[bool] = False  # If so, it waits while other jobs are queued.

    status = models.CharField(max_length=10, choices=JobStatus, default=JobStatus.QUEUED)
    error = models.TextField(blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    finished_at = models.DateTimeField(null=True)

    lease = models.UUIDField(null=True, help_text="Only its holder may commit.")
    due_at = models.DateTimeField(
        default=timezone.now, help_text="When the lease ends, or a wake-up call counts as lost."
    )
    attempts = models.PositiveSmallIntegerField(default=0, help_text="At the current chunk.")

    class Meta:
        abstract = True
        indexes = [
            models.Index(
                fields=["due_at"], condition=models.Q(status__in=ACTIVE), name="%(class)s_due"
            )
        ]

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE

    @property
    def position(self) -> str:
        """Where the work stands, to end the words "Gave up after 4 attempts"."""
        raise NotImplementedError


def job_kinds() -> list[type[Job]]:
    """Every installed model that derives from `Job`."""
    return [kind for kind in apps.get_models() if issubclass(kind, Job)]
