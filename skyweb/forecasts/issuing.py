"""A site's forecaster advances in chunks of minutes, as a camera's detector does in frames.

An upload and a live site differ only in their `Inputs`, and in which minute is due next.
"""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime

from detection.common.disk import disk_fault
from detection.sites import LONGEST_SILENCE, Digest, Reading, SiteForecaster, SiteResult
from skyweb.forecasts.inputs import Inputs, digest
from skyweb.forecasts.models import MINUTE, Issue, IssueMaps, IssuingJob, SiteCheckpoint, SiteRun
from skyweb.forecasts.packing import pack_maps
from skyweb.jobs import leases
from skyweb.runs.chunks import CHUNK_S, count_suspects

logger = logging.getLogger(__name__)

CHUNK_MINUTES = 30  # Bounds what a chunk holds in memory, however quick its minutes are.


@dataclass
class Chunk:
    """A run's forecaster, with the minutes that it has issued and that are not committed yet.

    Attributes
    ----------
    job
        Whose lease is held: the run itself, or a live run's stream.
    reached
        The last minute issued.
    heard
        The last minute that had a frame or a reading.
    """

    job: IssuingJob
    run: SiteRun
    inputs: Inputs
    forecaster: SiteForecaster
    reached: datetime | None = None
    heard: datetime | None = None
    issues: list[tuple[Issue, bytes | None]] = field(default_factory=list)

    @classmethod
    def resume(cls, job: IssuingJob, run: SiteRun, inputs: Inputs) -> "Chunk":
        """Go on from the run's checkpoint, or start afresh if it has none."""
        saved = SiteCheckpoint.objects.filter(run=run.pk).first() if run.pk else None
        if saved is None:
            return cls(job, run, inputs, run.fresh_forecaster())
        inputs.taken = {name: datetime.fromisoformat(text) for name, text in saved.taken.items()}
        if _is_last_attempt(job):  # The saved state may be what fails.
            forecaster = run.fresh_forecaster()
        else:
            forecaster = SiteForecaster.restore(bytes(saved.state))
        return cls(job, run, inputs, forecaster, run.reached, saved.heard)

    def next_minute(self, earliest: datetime) -> datetime | None:
        """The next minute from `earliest` on that `detection.sites.replay` would issue.

        After `LONGEST_SILENCE`, that is the next one with data, and None until there is one.
        """
        minute = max(earliest, self.reached + MINUTE) if self.reached else earliest
        return self.inputs.first_minute(minute) if self._is_silent(minute) else minute

    def advance(self, due: Callable[["Chunk"], datetime | None]) -> None:
        """Issue the minutes that `due` gives, for `CHUNK_S` at most. Writes nothing.

        At the job's last attempt the minute is taken to be at fault, so its data are passed over.
        """
        limit = 1 if _count_suspects(self.job) else CHUNK_MINUTES
        deadline = time.monotonic() + CHUNK_S
        while minute := due(self):
            readings = self.inputs.take_readings(minute)
            results = {name: self.inputs.take_results(name, minute) for name in self.inputs.runs}
            if _is_last_attempt(self.job):
                result = self._restart(minute)
            else:
                digests = {
                    name: list(map(digest, leases.renewing(self.job, own)))
                    for name, own in results.items()
                }
                result = self._step(minute, digests, readings)
            maps = pack_maps(result.maps) if result.maps else None
            self.issues.append((Issue.from_engine(result), maps))
            self.reached = minute
            if len(self.issues) >= limit or time.monotonic() >= deadline:
                return

    def progress(self) -> dict[str, object]:
        """The fields of the job that every commit changes, with their new values."""
        suspects = max(_count_suspects(self.job) - len(self.issues), 0)
        return {"attempts": 0, "error": "", "suspect_minutes": suspects}

    def store(self) -> None:
        """Write the issues and the checkpoint, in the transaction that gives the lease back."""
        if not self.issues:
            return
        run = self.run
        if run.pk is None:
            run.start = self.issues[0][0].time
            run.save()
        run.reached, run.minutes_done = self.reached, run.minutes_done + len(self.issues)
        run.save(update_fields=["reached", "minutes_done"])
        for issue, _ in self.issues:
            issue.run = run
        Issue.objects.bulk_create(issue for issue, _ in self.issues)
        IssueMaps.objects.bulk_create(
            IssueMaps(issue=issue, data=maps) for issue, maps in self.issues if maps
        )
        taken = {name: time.isoformat() for name, time in self.inputs.taken.items()}
        state, heard = self.forecaster.save(), self.heard or run.start
        SiteCheckpoint(run=run, state=state, heard=heard, taken=taken).save()

    def _is_silent(self, minute: datetime) -> bool:
        return self.heard is None or minute - self.heard > LONGEST_SILENCE

    def _step(
        self, minute: datetime, digests: dict[str, list[Digest]], readings: list[Reading]
    ) -> SiteResult:
        forecaster = self.forecaster
        if readings or any(digests.values()):
            self.heard = minute
        elif self._is_silent(minute):  # A replay skips this minute, so it must leave no trace.
            forecaster = SiteForecaster.restore(forecaster.save())
        try:
            return forecaster.step(minute, digests, readings)
        except Exception as error:
            if disk_fault(error):
                raise
            logger.exception("The site %s could not be forecast at %s", self.run.site.slug, minute)
            return self._restart(minute)

    def _restart(self, minute: datetime) -> SiteResult:
        """Issue a minute from nothing, with a new forecaster that then carries on."""
        self.forecaster, self.heard = self.run.fresh_forecaster(), minute
        return self.forecaster.step(minute)


def _is_last_attempt(job: IssuingJob) -> bool:
    return job.attempts >= leases.MAX_ATTEMPTS


def _count_suspects(job: IssuingJob) -> int:
    return count_suspects(job.attempts, job.suspect_minutes, CHUNK_MINUTES)
