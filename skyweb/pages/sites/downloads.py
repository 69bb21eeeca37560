"""A site's files, for a signed-in browser. They take the API's `run`, `start` and `end`."""

from collections.abc import Callable
from functools import partial

from django.core.exceptions import BadRequest
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_safe
from pydantic import ValidationError

from skyweb.common.downloads import attachment, download_name, renamed
from skyweb.forecasts import files
from skyweb.forecasts.api import IssueFilter
from skyweb.forecasts.models import Issue
from skyweb.sites.models import Site


@require_safe
def site_file(request: HttpRequest, slug: str) -> HttpResponse:
    site = get_object_or_404(Site, slug=slug)
    headers = attachment(download_name(site, "site.toml"))
    return HttpResponse(site.to_engine().to_toml(), "application/toml", headers=headers)


@require_safe
def table(request: HttpRequest, slug: str, table: str) -> HttpResponseBase:
    return _download(request, slug, partial(files.table_response, table=table))


@require_safe
def json_file(request: HttpRequest, slug: str) -> HttpResponseBase:
    return _download(request, slug, files.json_response)


@require_safe
def netcdf_file(request: HttpRequest, slug: str) -> HttpResponseBase:
    return _download(request, slug, files.netcdf_response)


def _download(
    request: HttpRequest, slug: str, respond: Callable[[QuerySet[Issue]], HttpResponseBase]
) -> HttpResponseBase:
    site = get_object_or_404(Site, slug=slug)
    try:
        only = IssueFilter.model_validate(request.GET.dict())
    except ValidationError:
        raise BadRequest("Give ?start= and ?end= in ISO 8601 with a zone.") from None
    return renamed(respond(only.issues(site)), partial(download_name, site))
