"""A site's result files, built by the command line's own writers.

Each holds the minutes issued when it was asked for. The `Run-Status` header tells if that is all.
"""

from collections.abc import Iterable, Iterator
from functools import partial

from django.db.models import Count, Max, Min, QuerySet
from django.http import Http404, HttpResponse, HttpResponseBase

from detection.io.exports.netcdf import NETCDF_NAME
from detection.io.exports.site_netcdf import SiteNetcdfWriter
from detection.io.exports.site_texts import SITE_TABLES, SiteJsonDocument, SiteOrigin, SiteText
from detection.io.exports.texts import Warnings
from detection.sites import SiteResult
from skyweb.forecasts.models import Issue, MapsExport, SiteRun
from skyweb.forecasts.services import read_results
from skyweb.jobs import leases
from skyweb.runs import streaming
from skyweb.runs.exports import services as exports
from skyweb.runs.exports.steps import make
from skyweb.runs.files import NETCDF_TYPE, as_download, netcdf_blocks
from skyweb.runs.models import spell_from_record

TABLE_NAMES = (*SITE_TABLES, "warnings")
# The maps of so many minutes take a second at most. More are a job for the workers.
MAX_MINUTES_IN_REQUEST = 15


def table_response(issues: QuerySet[Issue], table: str) -> HttpResponseBase:
    """One of the CSV files, for these issues of a site."""
    if table not in TABLE_NAMES:
        names = ", ".join(f"{name}.csv" for name in TABLE_NAMES)
        raise Http404(f"No such file. A site has: {names}.")
    run = _last_run(issues)
    if table in SITE_TABLES:
        return _text_response(run, SITE_TABLES[table], read_results(issues))
    records = issues.filter(warnings__isnull=False).values_list("warnings", flat=True)
    spells = (spell_from_record(**one) for own in records.iterator() for one in own or ())
    return _text_response(run, Warnings(spells), [])


def json_response(issues: QuerySet[Issue]) -> HttpResponseBase:
    """`results.json`. It states its site, so it holds only the issues of their last run."""
    run = _last_run(issues)
    return _text_response(run, SiteJsonDocument(_origin(run)), read_results(issues.filter(run=run)))


def netcdf_response(issues: QuerySet[Issue]) -> HttpResponseBase:
    """The maps as CF NetCDF. It has one grid, so it holds only the issues of their last run."""
    run = _last_run(issues)
    issues = issues.filter(run=run)
    span = issues.aggregate(minutes=Count("pk"), start=Min("time"), end=Max("time"))
    response: HttpResponseBase
    if span.pop("minutes") <= MAX_MINUTES_IN_REQUEST:
        pieces = _netcdf(run, read_results(issues, with_maps=True))
        response = HttpResponse(pieces, content_type=NETCDF_TYPE)
    else:
        export = exports.request(MapsExport, run=run, **span)
        response = exports.deferred_response(export, NETCDF_TYPE)
    return as_download(response, run, NETCDF_NAME)


def export_maps(export: MapsExport) -> bool:
    """What a worker does for a long NetCDF file, in one step."""
    issues = export.run.issues.filter(time__range=(export.start, export.end))
    results = leases.renewing(export, read_results(issues, with_maps=True))
    return make(export, _netcdf(export.run, results))


def _last_run(issues: QuerySet[Issue]) -> SiteRun:
    run = SiteRun.objects.filter(pk__in=issues.order_by("-time").values("run")[:1]).first()
    if run is None:
        raise Http404("The site has issued nothing yet, or nothing in this span.")
    return run


def _origin(run: SiteRun) -> SiteOrigin:
    return SiteOrigin(run.described, run.cameras)


def _netcdf(run: SiteRun, results: Iterable[SiteResult]) -> Iterator[bytes]:
    return netcdf_blocks(partial(SiteNetcdfWriter, origin=_origin(run)), results)


def _text_response(run: SiteRun, text: SiteText, results: Iterable[SiteResult]) -> HttpResponseBase:
    pieces = map(str.encode, text.render(results))
    return as_download(streaming.response_from(pieces, text.media_type), run, text.name)
