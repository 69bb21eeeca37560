"""A run's result files, built by the command line's own writers.

Each holds the frames done when it was asked for. The `Run-Status` header tells if that is all.
"""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase

from detection.figures.export import HtmlReport
from detection.io import mask_png
from detection.io.exports.netcdf import NETCDF_NAME, NetcdfWriter
from detection.io.exports.texts import TABLES, ArbiterSeries, JsonDocument, Origin, Text, Warnings
from detection.results import FrameResult
from skyweb.common.times import at
from skyweb.runs import streaming
from skyweb.runs.models import Detail, Run, StartingPoint
from skyweb.runs.packing import unpack_maps

TABLE_NAMES = (*TABLES, "warnings")
NETCDF_TYPE = "application/x-netcdf"
ARRAYS_TYPE = "application/octet-stream"
# Results are read this many at a time, so no cursor stays open for a slow client.
FETCH_RESULTS = 200


def table_response(request: HttpRequest, run: Run, table: str) -> HttpResponseBase:
    if table not in TABLE_NAMES:
        names = ", ".join(f"{name}.csv" for name in TABLE_NAMES)
        raise Http404(f"No such file. A run has: {names}.")
    if table in TABLES:
        return _text_response(request, run, TABLES[table])
    text = Warnings(run.warnings)
    return _response(request, run, text.name, text.media_type, map(str.encode, text.render([])))


def json_response(request: HttpRequest, run: Run) -> HttpResponseBase:
    return _text_response(request, run, JsonDocument(_origin(run)))


def html_response(request: HttpRequest, run: Run) -> HttpResponse:
    """The figures need every frame before the first byte, so this file is not streamed."""
    title = f"{run.sequence.name}{' (simulated)' if run.sequence.is_simulated else ''}"
    report = HtmlReport(title, _origin(run))
    headers = {
        "Content-Disposition": f'attachment; filename="{report.name}"',
        "Run-Status": run.status,
    }
    page = "".join(report.render(read_results(run, with_maps=True)))
    return HttpResponse(page, content_type=report.media_type, headers=headers)


def arbiter_response(request: HttpRequest, run: Run, horizon_s: int) -> HttpResponseBase:
    return _text_response(request, run, ArbiterSeries(horizon_s))


def netcdf_response(request: HttpRequest, run: Run) -> HttpResponseBase:
    return _response(request, run, NETCDF_NAME, NETCDF_TYPE, _netcdf(run))


def mask_response(run: Run, unix_s: float) -> HttpResponse:
    details = Detail.objects.filter(at(unix_s, "result__time"), result__run=run, maps__isnull=False)
    packed = details.order_by("result__time").values_list("maps", flat=True).first()
    if packed is None:
        raise Http404(f"Run {run.pk} has no mask at {unix_s:.16g}.")
    return HttpResponse(mask_png(unpack_maps(packed).input_mask()), content_type="image/png")


def starting_point_response(run: Run) -> HttpResponse:
    if (start := StartingPoint.objects.filter(run=run).first()) is None:
        raise Http404(f"Run {run.pk} did not start from what its camera had learnt.")
    headers = {"Content-Disposition": 'attachment; filename="started-from.npz"'}
    return HttpResponse(bytes(start.state), content_type=ARRAYS_TYPE, headers=headers)


def read_results(run: Run, with_maps: bool = False) -> Iterator[FrameResult]:
    """The results in time order, as far as the run has now got. Dropped maps are None."""
    results = run.results.order_by("time")
    last = results.values_list("time", flat=True).last()
    if last is None:
        return
    results = remaining = results.filter(time__lte=last)
    while batch := list(remaining[:FETCH_RESULTS]):
        details = Detail.objects.filter(result__in=batch).values_list("pk", "maps")
        packed = dict(details) if with_maps else {}
        for result in batch:
            maps = packed.get(result.pk)
            yield replace(result.to_engine(), maps=unpack_maps(maps) if maps else None)
        remaining = results.filter(time__gt=batch[-1].time)


def _origin(run: Run) -> Origin:
    start = run.started_from and {key: run.started_from[key] for key in ("frames", "time")}
    return Origin(run.camera, run.method, run.settings, start)


def _netcdf(run: Run) -> Iterator[bytes]:
    """HDF5 goes back over what it has written, so the file is finished on disk first."""
    with tempfile.TemporaryFile() as file:
        with NetcdfWriter(file, _origin(run)) as writer:
            for result in read_results(run, with_maps=True):
                writer.write(result)
        file.seek(0)
        while block := file.read(streaming.BLOCK_BYTES):
            yield block


def _text_response(request: HttpRequest, run: Run, text: Text) -> HttpResponseBase:
    pieces = map(str.encode, text.render(read_results(run)))
    return _response(request, run, text.name, text.media_type, pieces)


def _response(
    request: HttpRequest, run: Run, name: str, media_type: str, pieces: Iterable[bytes]
) -> HttpResponseBase:
    response = streaming.download(request, name, media_type, pieces)
    response["Run-Status"] = run.status
    return response
