"""Reports and studies. Each keeps its figures as they were when it was made."""

from functools import cached_property

from django.contrib.auth.models import User
from django.db import models
from django.urls import reverse

from detection.evaluation import study as engine
from skyweb.jobs.models import Job, JobStatus
from skyweb.labels.services import digest
from skyweb.sequences.models import Sequence


class Report(models.Model):
    """Figures about some sequences."""

    name = models.TextField(blank=True)
    created_by = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+")
    sequences = models.ManyToManyField(Sequence, related_name="+")

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name or f"{self._meta.verbose_name} {self.pk}".capitalize()


class VerificationReport(Report):
    """How the nowcasts of some runs fared."""

    created_at = models.DateTimeField(auto_now_add=True)
    figures = models.JSONField(help_text="The fields of `Verification`, and what each run gave.")

    def get_absolute_url(self) -> str:
        return reverse("reports:verification", args=[self.pk])

    @property
    def has_simulated(self) -> bool:
        return any(run["is_simulated"] for run in self.figures["runs"])

    @property
    def blocked_judged_by(self) -> str:
        """`irradiance`, `image` or `both`."""
        runs = self.figures["runs"]
        if not any(run["measured"] for run in runs):
            return "image"
        return "irradiance" if all(run["measured"] == run["nowcasts"] for run in runs) else "both"


class Scored(Report):
    """Figures that rest on the sequences' labels."""

    labels_digest = models.CharField(max_length=64)

    class Meta:
        abstract = True

    @cached_property
    def labels_changed(self) -> bool:
        return digest(self.sequences.values_list("pk", flat=True)) != self.labels_digest

    @property
    def has_simulated(self) -> bool:
        return self.sequences.filter(is_simulated=True).exists()


class AccuracyReport(Scored):
    """How the layer counts of some runs compare with their frames' labels."""

    created_at = models.DateTimeField(auto_now_add=True)
    figures = models.JSONField(help_text="The scores and the confusion matrix.")
    mistakes = models.JSONField(help_text="Each wrong frame's run_id, time, label and count.")

    def get_absolute_url(self) -> str:
        return reverse("reports:accuracy", args=[self.pk])


class Study(Scored, Job):
    """Its units do the work. Its own step waits for them, then combines their outputs."""

    step = "skyweb.reports.steps.conclude"

    options = models.JSONField()
    train = models.JSONField(help_text="Each sequence's id, name and labels, as they were.")
    test = models.JSONField(help_text="Likewise.")
    rows = models.JSONField(null=True)

    class Meta(Job.Meta):
        verbose_name_plural = "studies"

    def get_absolute_url(self) -> str:
        return reverse("reports:study", args=[self.pk])

    @property
    def position(self) -> str:
        return "at combining the units"

    @cached_property
    def units_done(self) -> int:
        return self.units.filter(status=JobStatus.DONE).count()

    @cached_property
    def units_total(self) -> int:
        return self.units.count()

    @property
    def progress(self) -> float:
        """The share of the units that are done."""
        return self.units_done / max(self.units_total, 1)

    def to_engine(self) -> engine.Study:
        train, test = (
            [engine.Labelled(sequence["name"], sequence["labels"]) for sequence in side]
            for side in (self.train, self.test)
        )
        return engine.Study(train, test, engine.check_options(self.options))


class UnitJob(Job):
    """A piece of a study that any worker can do. Its key gives its place in the plan."""

    step = "skyweb.reports.steps.work"
    is_background = True

    study = models.ForeignKey(Study, models.CASCADE, related_name="units")
    sequence = models.ForeignKey(Sequence, models.CASCADE, related_name="+")
    camera_keys = models.JSONField(help_text="A copy, so that all the units use the same.")
    part = models.JSONField(help_text="The fields of `detection.evaluation.study.Unit`.")
    last_frame_pk = models.BigIntegerField(
        null=True, help_text="Frames stored after this one are not in the copied labels."
    )
    output = models.BinaryField(null=True, help_text="Kept until the study ends.")

    def __str__(self) -> str:
        return f"Unit {self.pk} of study {self.study_id}"

    @property
    def position(self) -> str:
        return f"at frames {self.part['start'] + 1} to {self.part['stop']} of {self.sequence}"
