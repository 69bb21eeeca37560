"""The lists of sequences and runs, and a sequence's page."""

from django.contrib import messages
from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_safe

from detection.errors import InputError
from skyweb.common.forms import MethodForm
from skyweb.common.listing import page_of
from skyweb.jobs.models import ACTIVE
from skyweb.pages.deleting import ask_then_delete
from skyweb.pages.edits import is_outdated, version_of
from skyweb.runs import learning
from skyweb.runs.models import Run
from skyweb.runs.services import start_run
from skyweb.sequences.forms import RenameForm
from skyweb.sequences.models import Sequence
from skyweb.sequences.services import rename_sequence
from skyweb.upkeep import deletion


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    latest = Prefetch("runs", Run.objects.order_by("-pk")[:1], to_attr="latest_runs")
    sequences = Sequence.objects.select_related("camera__stream").prefetch_related(latest)
    page = page_of(
        request, sequences.defer("skipped").order_by("-pk"), "name", "camera__slug", "start"
    )
    active = Run.objects.filter(sequence__in=list(page), status__in=ACTIVE)
    is_changing = active.exists() or any(sequence.day for sequence in page)
    return render(request, "sequences/list.html", {"page": page, "is_changing": is_changing})


@require_safe
def runs(request: HttpRequest) -> HttpResponse:
    rows = Run.objects.select_related("sequence__camera").defer("sequence__skipped")
    fields = "sequence__name", "sequence__camera__slug", "method", "status"
    page = page_of(request, rows.order_by("-pk"), *fields)
    context = {"page": page, "is_changing": any(run.is_active or run.is_live for run in page)}
    return render(request, "sequences/runs.html", context)


@require_http_methods(["GET", "HEAD", "POST"])
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    """A sequence's runs and labels. A POST starts another run."""
    sequence = get_object_or_404(Sequence.objects.select_related("camera"), pk=pk)
    form = MethodForm(request, sequence.camera.complete)
    from_learnt = "from_learnt" in request.POST
    if form.is_valid():
        try:
            start = learning.find_for(sequence) if from_learnt else None
            return redirect(start_run(sequence, form.method, form.settings, start))
        except learning.UnusableLearningError as error:
            form.add_error(None, str(error))
        except InputError as error:
            form.add_error("method", str(error))
    page = page_of(request, sequence.runs.order_by("-pk"))
    context = {
        "sequence": sequence,
        "form": form,
        "has_learnt": learning.is_on_offer(sequence.camera),
        "from_learnt": from_learnt,
        "page": page,
        "latest": sequence.runs.order_by("-pk").first(),
        "is_changing": any(run.is_active or run.is_live for run in page),
        "labelled": sequence.frames.filter(label__isnull=False).count(),
    }
    return render(request, "sequences/detail.html", context)


@require_http_methods(["GET", "HEAD", "POST"])
def rename(request: HttpRequest, pk: int) -> HttpResponse:
    sequence = get_object_or_404(Sequence, pk=pk)
    posted = request.POST if request.method == "POST" else None
    form = RenameForm(posted, initial={"name": sequence.name})
    if form.is_valid():
        name = form.cleaned_data["name"]
        if name == sequence.name or not is_outdated(request, sequence.name):
            rename_sequence(sequence, name)
            messages.success(request, f"The sequence is now named “{sequence}”.")
            return redirect(sequence)
        form.add_error(
            "name", f"It was renamed “{sequence}” meanwhile. Save again to replace that."
        )
    context = {"sequence": sequence, "form": form, "version": version_of(sequence.name)}
    return render(request, "sequences/rename.html", context)


@require_http_methods(["GET", "HEAD", "POST"])
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    sequence = get_object_or_404(Sequence, pk=pk)
    consequence = f"All its frames ({sequence.frame_count:,}), labels and runs go with it."
    if deletion.takes_its_camera(sequence):
        consequence += f" So does camera {sequence.camera}, which an upload made."
    return ask_then_delete(
        request,
        sequence,
        consequence=consequence,
        blockers=deletion.sequence_blockers,
        delete=deletion.delete_sequence,
        then="sequences:list",
    )
