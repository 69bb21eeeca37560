from dataclasses import asdict
from http import HTTPStatus

from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_http_methods, require_safe

from detection.errors import InputError
from skyweb.accounts.services import user_of
from skyweb.labels import services
from skyweb.labels.changes import apply_batch, read_batch
from skyweb.labels.forms import ImportForm, RangeForm
from skyweb.sequences.models import Sequence


@require_http_methods(["GET", "HEAD", "POST"])
def frames(request: HttpRequest, pk: int) -> HttpResponse:
    """The sequence's labels. A POST stores a batch of changes in JSON, or a form's range."""
    sequence = get_object_or_404(Sequence, pk=pk)
    if request.method != "POST":
        return JsonResponse({"labels": services.describe(sequence)})
    if request.content_type == "application/json":
        return _store_batch(request, sequence)
    form = RangeForm(request.POST)
    if not form.is_valid():
        raise BadRequest(form.errors.as_text())
    try:
        services.label_range(sequence, user=user_of(request), **form.cleaned_data)
    except InputError as error:
        raise BadRequest(str(error)) from None
    span = form.cleaned_data["start"], form.cleaned_data["end"]
    return JsonResponse({"labels": services.describe(sequence, span)})


def _store_batch(request: HttpRequest, sequence: Sequence) -> HttpResponse:
    try:
        batch = read_batch(request.read(services.MAX_FILE_BYTES))
    except InputError as error:
        return JsonResponse({"error": str(error)}, status=422)
    return JsonResponse(asdict(apply_batch(sequence, batch, user_of(request))))


@require_http_methods(["GET", "HEAD", "POST"])
def import_file(request: HttpRequest, pk: int) -> HttpResponse:
    sequence = get_object_or_404(Sequence, pk=pk)
    posted = (request.POST, request.FILES) if request.method == "POST" else ()
    form = ImportForm(*posted, zone=services.table_zone(sequence).key)
    imported = None
    if form.is_valid():
        file = form.cleaned_data["file"]
        data = file.read(services.MAX_FILE_BYTES + 1)
        try:
            imported = services.import_labels(sequence, data, file.name, user_of(request))
        except InputError as error:
            form.add_error("file", str(error))
    context = {"sequence": sequence, "form": form, "imported": imported}
    status = HTTPStatus.CREATED if imported else HTTPStatus.OK  # So that a reload imports nothing.
    return render(request, "labels/import.html", context, status=status)


@require_safe
def export(request: HttpRequest, pk: int) -> HttpResponse:
    return services.export_response(get_object_or_404(Sequence, pk=pk))
