"""The routes of a site's forecasts and runs."""

from django.db.models import QuerySet
from django.http import Http404, HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Status

from skyweb.common.paging import paged
from skyweb.common.refusals import RefusalError, refusing
from skyweb.common.times import TimeRange
from skyweb.forecasts import replays, services
from skyweb.forecasts.models import Issue, SiteRun
from skyweb.forecasts.schemas import LatestIssue, SiteIssue, SiteRunState, issue_keys
from skyweb.sites.models import Site
from skyweb.sites.services import misplaced

router = Router(tags=["sites"])


class IssueFilter(TimeRange):
    run: int | None = Field(
        None, ge=1, lt=2**63, description="If not given: the live runs, or else the newest."
    )

    def issues(self, site: Site) -> QuerySet[Issue]:
        if self.run is None:
            return self.select(services.issues_of(site))
        return self.select(get_object_or_404(site.runs, pk=self.run).issues.order_by("time"))


@router.get("/sites/{slug}/latest", response=LatestIssue)
def get_site_latest(request: HttpRequest, slug: str) -> dict[str, object]:
    """The site's layers, power series and ramp probabilities now. 404 before its first issue."""
    site = get_object_or_404(Site, slug=slug)
    if (issue := services.latest(site)) is None:
        raise Http404(f"Site {slug} has issued nothing yet. It starts with a frame or a reading.")
    left_out = [{"name": name, "reason": reason} for name, reason in misplaced(site).items()]
    return issue_keys(issue) | {"age_s": issue.age_s, "stale": issue.is_stale, "left_out": left_out}


@router.get("/sites/{slug}/forecasts", response=list[SiteIssue])
@paged
def list_site_forecasts(
    request: HttpRequest, slug: str, only: Query[IssueFilter]
) -> QuerySet[Issue]:
    """Each minute's forecast as it was issued, in time order."""
    return only.issues(get_object_or_404(Site, slug=slug))


@router.get("/sites/{slug}/runs", response=list[SiteRunState])
@paged
def list_site_runs(request: HttpRequest, slug: str) -> QuerySet[SiteRun]:
    """The site's runs, newest first: an upload's, and a live one for each change of the site."""
    runs = get_object_or_404(Site, slug=slug).runs.order_by("-pk")
    return runs.prefetch_related("camera_runs__run__sequence__camera")


@router.post("/sites/{slug}/runs", response={201: SiteRunState})
def repeat_site_run(request: HttpRequest, slug: str) -> Status[SiteRun]:
    """Forecast an uploaded site again, with its present keys and its sequences' newest runs."""
    last = get_object_or_404(Site, slug=slug).runs.filter(is_live=False).order_by("pk").last()
    if last is None:
        raise RefusalError(409, None, f"Site {slug} was not uploaded, so it has no run to repeat.")
    with refusing(None):
        return Status(201, replays.repeat_run(last))


@router.get("/sites/{slug}/runs/{id}", response=SiteRunState)
def get_site_run(request: HttpRequest, slug: str, id: int) -> SiteRun:
    """A run's status and progress, with those of its cameras."""
    return get_object_or_404(SiteRun, site__slug=slug, pk=id)
