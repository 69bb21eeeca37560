from django.db import models
from django.db.models.functions import Now

from skyweb.jobs.models import Job
from skyweb.runs.models import Run


class Export(Job):
    """One of a run's files, which all who ask for it share."""

    step = "skyweb.runs.exports.steps.step"

    run = models.ForeignKey(Run, models.CASCADE, related_name="exports", db_index=False)
    name = models.CharField(max_length=50, help_text="A key of `files.SLOW_FILES`.")
    frames_done = models.PositiveIntegerField(help_text="It holds at least so many frames.")
    heading = models.CharField(max_length=64, help_text="A digest of what else it says of its run.")
    size_bytes = models.PositiveBigIntegerField(null=True, help_text="Null until it is done.")
    wanted_at = models.DateTimeField(
        db_default=Now(), help_text="When it was last awaited or read."
    )

    class Meta(Job.Meta):
        constraints = [
            models.UniqueConstraint(
                fields=["run", "name", "frames_done", "heading"], name="one_export_of_a_file"
            )
        ]

    def __str__(self) -> str:
        return f"Export {self.pk}"

    @property
    def position(self) -> str:
        return f"at {self.name}"


class Piece(models.Model):
    """Some of an export's bytes. They are in the order of their keys."""

    export = models.ForeignKey(Export, models.CASCADE, related_name="pieces")
    data = models.BinaryField()
