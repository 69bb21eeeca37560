from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from detection.camera import BUILT_IN_CAMERAS
from detection.errors import InputError
from detection.io import MissingSettingError
from skyweb.accounts.services import user_of
from skyweb.calibrations import services
from skyweb.calibrations.forms import SaveForm, SiteForm
from skyweb.calibrations.models import Calibration
from skyweb.cameras.forms import KeysForm, SampleForm
from skyweb.cameras.models import Camera
from skyweb.uploads.frames import known_keys
from skyweb.uploads.models import Draft


@require_POST
def of_draft(request: HttpRequest, pk: UUID) -> HttpResponse:
    """Start at once if the files give the site, and ask for it if not."""
    draft = get_object_or_404(Draft, pk=pk, user=user_of(request))
    try:
        form = SiteForm(request.POST if "band" in request.POST else None, known_keys(draft))
    except InputError as error:
        messages.error(request, str(error))
        return redirect(draft)
    if not form.is_bound or form.is_valid():
        answers = form.cleaned_data if form.is_bound else {}
        site = {name: value for name, value in answers.items() if value not in (None, "")}
        try:
            return redirect(services.start_on_draft(draft, site))
        except MissingSettingError:
            pass
        except InputError as error:
            if form.is_bound:
                form.add_error(None, str(error))
            else:
                messages.error(request, str(error))
    return render(request, "calibrations/site.html", {"draft": draft, "form": form})


@require_POST
def of_camera(request: HttpRequest, slug: str) -> HttpResponse:
    camera, form = get_object_or_404(Camera, slug=slug), SampleForm(request.POST)
    form.full_clean()
    try:
        return redirect(services.start_on_camera(camera, form.cleaned_data.get("sequence")))
    except InputError as error:
        messages.error(request, str(error))
        return redirect(camera)


@require_http_methods(["GET", "HEAD", "POST"])
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    """The fit, over a frame. A POST saves it."""
    job = get_object_or_404(Calibration, pk=pk)
    form = SaveForm(
        request.POST if request.method == "POST" else None,
        job.slug,
        needs_name=job.camera is None or job.camera.slug in BUILT_IN_CAMERAS,
        has_mask="mask.png" in job.file_names,
    )
    if form.is_valid():
        try:
            camera = services.save(job, **form.cleaned_data)
        except InputError as error:
            form.add_error(None, str(error))
        else:
            messages.success(request, f"Camera {camera} was saved. New runs use this lens.")
            is_mine = (
                job.draft and job.draft.user == user_of(request) and job.draft.options.get("camera")
            )
            return redirect(job.draft if job.draft and is_mine else camera)
    labels = KeysForm().fields
    findings = [(labels[one.key].label, one) for one in job.found]
    return render(
        request, "calibrations/detail.html", {"job": job, "form": form, "findings": findings}
    )


@require_http_methods(["GET", "HEAD", "POST"])
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    """Asks first. Only a POST deletes."""
    job = get_object_or_404(Calibration, pk=pk)
    if request.method != "POST":
        consequence = "Its fit and its picture go with it. No camera changes, and its frames stay."
        return render(request, "confirm_delete.html", {"subject": job, "consequence": consequence})
    messages.success(request, f"Deleted “{job}”.")
    job.delete()
    own_draft = job.draft if job.draft and job.draft.user == user_of(request) else None
    return redirect(job.camera or own_draft or "cameras:list")


@require_safe
def file(request: HttpRequest, pk: int, name: str) -> HttpResponse:
    return services.file_response(pk, name)
