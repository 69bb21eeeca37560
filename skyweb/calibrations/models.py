from django.db import models
from django.urls import reverse

from detection.calibration import Finding
from skyweb.cameras.models import Camera
from skyweb.jobs.models import Job
from skyweb.sequences.models import Sequence
from skyweb.uploads.models import Draft


class Calibration(Job):
    """A lens fitted to a draft's or a sequence's frames. No camera changes until it is saved."""

    step = "skyweb.calibrations.steps.step"

    draft = models.ForeignKey(Draft, models.SET_NULL, null=True, related_name="calibrations")
    sequence = models.ForeignKey(Sequence, models.SET_NULL, null=True, related_name="+")
    camera = models.ForeignKey(
        Camera,
        models.CASCADE,
        null=True,
        related_name="calibrations",
        help_text="That it is for. A draft's has none until it is saved.",
    )
    given_keys = models.JSONField(help_text="What was known of the camera: its site, at least.")
    slug = models.CharField(
        max_length=50,
        blank=True,
        db_default="",
        help_text="Of the camera to add, if it was named beforehand.",
    )

    keys = models.JSONField(null=True, help_text="Null if the frames don't settle the camera.")
    summary = models.TextField(blank=True)
    findings = models.JSONField(default=list, help_text="The fields of each `Finding`.")
    notes = models.JSONField(default=list)
    error_deg = models.FloatField(null=True)
    clock_ahead_h = models.FloatField(null=True)
    saved_at = models.DateTimeField(null=True)

    class Meta(Job.Meta):
        ordering = ["pk"]

    def __str__(self) -> str:
        return f"Calibration {self.pk}"

    def get_absolute_url(self) -> str:
        return reverse("calibrations:detail", args=[self.pk])

    @property
    def position(self) -> str:
        return "at its frames"

    @property
    def found(self) -> list[Finding]:
        return [Finding(**keys) for keys in self.findings]

    @property
    def file_names(self) -> list[str]:
        return list(self.files.order_by("name").values_list("name", flat=True))


class File(models.Model):
    """One of the files that `skyweb calibrate` writes."""

    calibration = models.ForeignKey(Calibration, models.CASCADE, related_name="files")
    name = models.CharField(max_length=50)
    data = models.BinaryField()
