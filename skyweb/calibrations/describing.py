"""The page that describes an upload's camera. A lens that is left empty is found from the Sun."""

from typing import Any
from uuid import UUID

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_http_methods, require_POST

from detection.camera import Camera
from detection.errors import InputError
from detection.io import MissingSettingError
from skyweb.accounts.services import user_of
from skyweb.calibrations import services
from skyweb.calibrations.forms import DraftCameraForm, LensOptionalForm
from skyweb.cameras.forms import NEW_KEYS, SampleForm
from skyweb.cameras.overlay import WIDTH
from skyweb.cameras.preview import preview
from skyweb.cameras.services import add_camera
from skyweb.common.pictures import data_url, decode_any_band
from skyweb.uploads import frames
from skyweb.uploads import services as uploads
from skyweb.uploads.models import Draft

# The preview starts half way through the frames, where a day's Sun is highest.
FIRST_PERCENT = 50


@require_http_methods(["GET", "HEAD", "POST"])
def describe(request: HttpRequest, pk: UUID) -> HttpResponse:
    """A POST adds the camera and the upload goes ahead, unless the lens must be found first."""
    draft = get_object_or_404(Draft, pk=pk, user=user_of(request))
    if draft.is_finished:
        return redirect(draft)
    posted = request.POST if request.method == "POST" else None
    form = DraftCameraForm(posted, _first_keys(draft), request.FILES)
    if form.is_valid():
        slug, keys = form.cleaned_data["slug"], form.camera.to_dict()
        try:
            if form.camera.lens_lacks:
                return redirect(services.start_for_new_camera(draft, slug, keys))
            camera = add_camera(slug, keys, None)
        except InputError as error:
            form.add_error("slug", str(error))
        else:
            messages.success(request, f"Camera {camera} was added.")
            return redirect(uploads.finish(draft, {"camera": camera.slug}))
    context = {"draft": draft, "form": form, "percent": FIRST_PERCENT}
    return render(request, "calibrations/describe.html", context)


@require_POST
def redraw(request: HttpRequest, pk: UUID) -> HttpResponse:
    """The preview for the form as it stands. Nothing is saved."""
    draft = get_object_or_404(Draft, pk=pk, user=user_of(request))
    form, sample = LensOptionalForm(request.POST), SampleForm(request.POST)
    if form.is_valid():
        percent = sample.cleaned_data["percent"] if sample.is_valid() else None
        context = _preview(draft, form.camera, FIRST_PERCENT if percent is None else percent)
    else:
        problems = [
            f"{form[name].label}: {errors[0]}" if name in form.fields else errors[0]
            for name, errors in form.errors.items()
        ]
        context = {"problems": problems}
    return render(request, "calibrations/_preview.html", context)


def _first_keys(draft: Draft) -> dict[str, Any]:
    """What the form starts from: the last calibration's keys, or else what the files tell."""
    if last := draft.calibrations.last():
        return {**last.given_keys, "slug": last.slug}
    try:
        known = frames.known_keys(draft)
    except InputError:  # A camera file that is wrong is what this form replaces.
        return NEW_KEYS
    # Nearly every visible sky camera is a fisheye, and no guess at its circle would be of use.
    is_fisheye = known.get("lens", "fisheye" if known["band"] == "visible" else "") == "fisheye"
    return NEW_KEYS | ({"lens": "fisheye", "diagonal_fov_deg": None} if is_fisheye else {}) | known


def _preview(draft: Draft, camera: Camera, percent: int) -> dict[str, Any]:
    try:
        time, data = frames.frame_at(draft, camera, percent / 100)
        if camera.lens_lacks:
            return {"time": time, "image_url": data_url(decode_any_band(data, camera.band), WIDTH)}
        return {"preview": preview(camera, (time, data))}
    except MissingSettingError:
        return {"draft_without_times": draft}
    except InputError as error:
        return {"problems": [str(error)]}
