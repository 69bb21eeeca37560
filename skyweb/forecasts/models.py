"""What is measured at a site, the jobs that forecast it, and what they have issued.

An `Issue` is never changed. Another forecast of the same minute belongs to another `SiteRun`.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Self

from django.db import models
from django.db.models.functions import Now
from django.utils import timezone

from detection.camera import Camera
from detection.io.exports.rows import warning_record
from detection.sites import SiteForecaster, SiteResult, description
from skyweb.forecasts.packing import pack_result, unpack_maps, unpack_result
from skyweb.jobs.models import Job, JobStatus
from skyweb.runs.exports.models import FileJob
from skyweb.runs.models import Run
from skyweb.sites.models import Site
from skyweb.streams.models import QUEUE, STALE_AFTER_S, age_s

MINUTE = timedelta(minutes=1)


class ReadingMinute(models.Model):
    """A site's readings of one minute. A meter may send several a second, so they share a row."""

    site = models.ForeignKey(Site, models.CASCADE, related_name="readings", db_index=False)
    minute = models.DateTimeField(help_text="The first whole minute at or after their times.")
    values = models.JSONField(help_text="By time, in the form of `readings.Measurement`.")
    is_new = models.BooleanField(help_text="Posted, and not yet taken by the live forecaster.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["site", "minute"], name="one_row_a_minute")]


class IssuingJob(Job):
    """A job that issues a site's minutes."""

    suspect_minutes = models.PositiveSmallIntegerField(
        default=0, help_text="After a failure, this many more are done one by one."
    )

    class Meta(Job.Meta):
        abstract = True


class SiteRun(IssuingJob):
    """One forecaster's pass over a site's minutes.

    An upload's run is a job, which follows its cameras' runs. A live run is always `done`, and its
    site's `SiteStream` adds to it until the site or one of its cameras is changed.
    """

    step = "skyweb.forecasts.replays.step"

    site = models.ForeignKey(Site, models.CASCADE, related_name="runs")
    is_live = models.BooleanField(default=False)
    site_keys = models.JSONField(help_text="A copy, so that editing the site changes no run.")
    camera_keys = models.JSONField(help_text="A copy of each camera's, by its name in the results.")
    skipped = models.JSONField(
        default=list, help_text="Of an upload's own tables: name and reason."
    )
    notes = models.JSONField(default=list, help_text="What its uploader should check.")

    start = models.DateTimeField(help_text="Its first minute.")
    end = models.DateTimeField(null=True, help_text="Its last minute. Null for a live run.")
    reached = models.DateTimeField(null=True, help_text="The last minute issued.")
    minutes_done = models.PositiveIntegerField(default=0)

    def __str__(self) -> str:
        return f"Site run {self.pk}"

    @property
    def position(self) -> str:
        return _past(self.reached)

    @property
    def described(self) -> description.Site:
        """The site as it was when the run began."""
        return description.Site.from_dict(self.site_keys)

    @property
    def cameras(self) -> dict[str, Camera]:
        """The cameras as they were when the run began, by their names in its results."""
        return {name: Camera.from_dict(keys) for name, keys in sorted(self.camera_keys.items())}

    @property
    def progress(self) -> float:
        """The share of its span that is issued."""
        if self.reached is None or self.end is None:
            return float(self.is_live)
        return (self.reached - self.start + MINUTE) / (self.end - self.start + MINUTE)

    def fresh_forecaster(self) -> SiteForecaster:
        return SiteForecaster(self.described, self.cameras)


class CameraRun(models.Model):
    """The run of one camera of an uploaded site."""

    site_run = models.ForeignKey(SiteRun, models.CASCADE, related_name="camera_runs")
    run = models.ForeignKey(Run, models.PROTECT, related_name="site_uses")
    name = models.TextField(help_text="Of the camera's folder, and so of it in the site's results.")

    class Meta:
        ordering = ["name"]


class SiteCheckpoint(models.Model):
    """What a run needs to go on after its last minute."""

    run = models.OneToOneField(SiteRun, models.CASCADE, primary_key=True)
    state = models.BinaryField(help_text="What `SiteForecaster.save` gave.")
    heard = models.DateTimeField(help_text="The last minute that had a frame or a reading.")
    taken = models.JSONField(help_text="The time of each camera's last frame that it has taken.")


class SiteStream(IssuingJob):
    """A site's live forecaster. `live.wake_due` makes it active when a minute may be due."""

    step = "skyweb.forecasts.live.step"
    queue = QUEUE

    site = models.OneToOneField(Site, models.CASCADE, related_name="stream")
    run = models.ForeignKey(SiteRun, models.SET_NULL, null=True, related_name="+")
    received_at = models.DateTimeField(null=True, help_text="When a new reading last arrived.")
    newest = models.DateTimeField(null=True, help_text="The time of the newest reading.")
    next_at = models.DateTimeField(help_text="When to look at it again.")
    held_since = models.DateTimeField(null=True, help_text="Since when it has been awaiting data.")

    def __str__(self) -> str:
        return f"Site stream {self.pk}"

    @classmethod
    def locked(cls, site: Site) -> "SiteStream":
        """A site's own, which is made if need be, and is locked until the transaction ends."""
        new = {"status": JobStatus.DONE, "next_at": timezone.now()}
        streams = cls.objects.select_for_update(no_key=True)
        return streams.get_or_create(site=site, defaults=new)[0]

    @classmethod
    def late(cls) -> models.QuerySet["SiteStream"]:
        """Those that have failed, or that no worker has looked at for a minute past their time."""
        is_overdue = models.Q(next_at__lt=timezone.now() - MINUTE)
        return cls.objects.filter(is_overdue | models.Q(status=JobStatus.FAILED))

    @property
    def position(self) -> str:
        return _past(self.run.reached if self.run else None)


def _past(reached: datetime | None) -> str:
    return f"past {reached:%Y-%m-%d %H:%M} UTC" if reached else "at the start"


class Issue(models.Model):
    """What a run issued on one whole minute. The columns beside `result` serve lists and charts."""

    run = models.ForeignKey(SiteRun, models.CASCADE, related_name="issues", db_index=False)
    time = models.DateTimeField()
    issued_at = models.DateTimeField(db_default=Now(), help_text="By the server's clock.")
    result = models.BinaryField(help_text="In the format of `skyweb.forecasts.packing`.")
    measured_kw = models.FloatField(null=True, help_text="Of the whole plant.")
    estimated_kw = models.FloatField(null=True, help_text="Of the whole plant.")
    warnings = models.JSONField(null=True, help_text="Null if there are none.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["run", "time"], name="one_issue_a_minute")]

    @classmethod
    def from_engine(cls, result: SiteResult) -> Self:
        total = result.total
        return cls(
            time=result.time,
            result=pack_result(result),
            measured_kw=total.measured_kw if total else None,
            estimated_kw=total.estimated_kw if total else None,
            warnings=[warning_record(spell) for spell in result.warnings] or None,
        )

    @property
    def age_s(self) -> float:
        """Since its minute."""
        return age_s(self.time)

    @property
    def is_stale(self) -> bool:
        """Whether it is too old to describe the sky now. An upload's usually is."""
        return self.age_s > STALE_AFTER_S

    def to_engine(self, with_maps: bool = False) -> SiteResult:
        """The result as it was issued. For the maps of many, use `select_related("maps")`."""
        result = unpack_result(self.result)
        maps = getattr(self, "maps", None) if with_maps else None
        return replace(result, maps=unpack_maps(maps.data)) if maps else result


class IssueMaps(models.Model):
    """An issue's irradiance maps, which are most of its size. The site's retention drops them."""

    issue = models.OneToOneField(Issue, models.CASCADE, primary_key=True, related_name="maps")
    data = models.BinaryField(help_text="In the format of `skyweb.forecasts.packing`.")


class MapsExport(FileJob):
    """The NetCDF file of a run's minutes from `start` to `end`, which all who ask for it share."""

    step = "skyweb.forecasts.files.export_maps"

    run = models.ForeignKey(SiteRun, models.CASCADE, related_name="exports", db_index=False)
    start = models.DateTimeField()
    end = models.DateTimeField()

    class Meta(FileJob.Meta):
        db_table = "exports_mapsexport"
        constraints = [
            models.UniqueConstraint(fields=["run", "start", "end"], name="one_export_of_a_span")
        ]

    @property
    def position(self) -> str:
        return "at the maps"


class MapsPiece(models.Model):
    export = models.ForeignKey(MapsExport, models.CASCADE, related_name="pieces")
    data = models.BinaryField()

    class Meta:
        db_table = "exports_mapspiece"
