from typing import Any

from django.db import models
from django.db.models.functions import Now

from skyweb.jobs.models import Job
from skyweb.runs.models import Run


class FileJob(Job):
    """A long file that a worker makes. Its `pieces` hold the `data`, in the order of their keys.

    The tables' names start with `exports_`, by which a backup leaves them out.
    """

    pieces: "models.Manager[Any]"

    size_bytes = models.PositiveBigIntegerField(null=True, help_text="Null until it is done.")
    wanted_at = models.DateTimeField(
        db_default=Now(), help_text="When it was last awaited or read."
    )

    class Meta(Job.Meta):
        abstract = True

    def __str__(self) -> str:
        return f"{type(self).__name__} {self.pk}"


class Export(FileJob):
    """One of a run's files, which all who ask for it share."""

    step = "skyweb.runs.exports.steps.step"

    run = models.ForeignKey(Run, models.CASCADE, related_name="exports", db_index=False)
    name = models.CharField(max_length=50, help_text="A key of `files.SLOW_FILES`.")
    frames_done = models.PositiveIntegerField(help_text="It holds at least so many frames.")
    heading = models.CharField(max_length=64, help_text="A digest of what else it says of its run.")

    class Meta(Job.Meta):
        constraints = [
            models.UniqueConstraint(
                fields=["run", "name", "frames_done", "heading"], name="one_export_of_a_file"
            )
        ]

    @property
    def position(self) -> str:
        return f"at {self.name}"


class Piece(models.Model):
    """Some of an export's bytes. They are in the order of their keys."""

    export = models.ForeignKey(Export, models.CASCADE, related_name="pieces")
    data = models.BinaryField()
