"""The minute that a site's page shows, and those around it."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from urllib.parse import urlencode

import plotly.graph_objects as go
from django.db.models import QuerySet

from detection.figures.sites import (
    baseline_figure,
    heights_figure,
    plan_figure,
    power_figure,
    record_figure,
)
from detection.io.spreadsheets.writing import format_time
from detection.sites import HORIZONS_S, SiteResult
from skyweb.forecasts.models import Issue, SiteRun
from skyweb.forecasts.services import read_results
from skyweb.pages.sites.summary import Summary

PLAYED = timedelta(minutes=10)  # Of the past, on the plan: enough to see how the shadows move.
PLOTTED = timedelta(seconds=HORIZONS_S[-1])  # Either side of the issue.
RECORD = timedelta(hours=12)  # Either side, so it holds the whole of the issue's day.
STEP = timedelta(minutes=5)


@dataclass(frozen=True)
class Minute:
    """One issue, among the `issues` that make one history with it."""

    issue: Issue
    issues: QuerySet[Issue]

    @cached_property
    def result(self) -> SiteResult:
        return self.issue.to_engine()

    @cached_property
    def summary(self) -> Summary:
        return Summary(self.issue.run.described, self.result)

    @cached_property
    def earlier(self) -> datetime | None:
        """The time of the issue a `STEP` before, or of the first."""
        before = self._times.filter(time__lt=self.issue.time)
        return before.filter(time__lte=self.issue.time - STEP).last() or before.first()

    @cached_property
    def later(self) -> datetime | None:
        """The time of the issue a `STEP` after, or of the last."""
        after = self._times.filter(time__gt=self.issue.time)
        return after.filter(time__gte=self.issue.time + STEP).first() or after.last()

    @property
    def files_query(self) -> str:
        """Chooses the issues to download: a whole recording, or the live ones around this."""
        if not self.issue.run.is_live:
            return urlencode({"run": self.issue.run_id})
        start, end = map(format_time, self._record_span)
        return urlencode({"start": start, "end": end})

    @property
    def last_plotted(self) -> datetime | None:
        """While this stays the same, so do the figures."""
        return self._times.filter(time__lte=self.issue.time + PLOTTED).last()

    def power(self, block: str) -> go.Figure:
        return power_figure(self._plotted, block, issue=self.result)

    def figures(self, block: str) -> dict[str, go.Figure]:
        """By the ids of their elements in `sites/detail.html`."""
        run, time = self.issue.run, self.issue.time
        played = read_results(run.issues.filter(time__range=(time - PLAYED, time)), with_maps=True)
        record = self.issues.filter(time__range=self._record_span)
        return {
            "plan": plan_figure(run.described, run.cameras, list(played)),
            "power": self.power(block),
            "heights": heights_figure([one for one in self._plotted if one.time <= time]),
            "baseline": baseline_figure(run.described, run.cameras, self.result.layers),
            "record": record_figure(
                record.values_list("time", "measured_kw", "estimated_kw"), time
            ),
        }

    @property
    def _record_span(self) -> tuple[datetime, datetime]:
        return self.issue.time - RECORD, self.issue.time + RECORD

    @property
    def _times(self) -> "QuerySet[Issue, datetime]":
        return self.issues.values_list("time", flat=True)

    @cached_property
    def _plotted(self) -> list[SiteResult]:
        span = self.issue.time - PLOTTED, self.issue.time + PLOTTED
        return list(read_results(self.issues.filter(time__range=span)))


def find_minute(run: SiteRun, time: datetime | None) -> Minute | None:
    """The last issue up to `time`, or else the first. None if nothing has been issued.

    A live run is joined by the site's other live runs. With no time, this is the newest issue, but
    of a finished recording it is the middle one, whose outcome is known.
    """
    runs = SiteRun.objects.filter(site=run.site_id, is_live=True) if run.is_live else [run]
    issues = Issue.objects.filter(run__in=runs).order_by("time")
    whole = issues.select_related("run")
    if time:
        issue = whole.filter(time__lte=time).last() or whole.first()
    elif run.is_live or run.is_active:
        issue = whole.last()
    else:
        issue = next(iter(whole[run.minutes_done // 2 :][:1]), None)
    return Minute(issue, issues) if issue else None
