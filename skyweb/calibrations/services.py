"""Starting a calibration, and saving what it found."""

import mimetypes
from collections.abc import Mapping
from functools import partial
from typing import Any

from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import get_object_or_404
from django.utils import timezone

import detection.camera
from detection.camera import BUILT_IN_CAMERAS, LENS_KEYS
from detection.common.mask_file import embed_mask
from detection.errors import InputError
from detection.io import MissingSettingError
from skyweb.calibrations.models import Calibration, File
from skyweb.cameras.models import Camera
from skyweb.cameras.services import add_camera
from skyweb.jobs.tasks import wake
from skyweb.sequences.models import Sequence
from skyweb.sequences.services import recent_with_images
from skyweb.uploads import services as uploads
from skyweb.uploads.frames import known_keys
from skyweb.uploads.models import Draft


def start_on_draft(draft: Draft, site: Mapping[str, Any]) -> Calibration:
    """`site` holds camera keys, which replace those that the draft's files tell.

    Raises `MissingSettingError` if neither gives the site.
    """
    return _start_on_files(draft, known_keys(draft) | dict(site))


def start_for_new_camera(draft: Draft, slug: str, keys: Mapping[str, Any]) -> Calibration:
    """Find the lens of a camera that has all its other `keys`, and is to be added as `slug`."""
    if slug in BUILT_IN_CAMERAS or Camera.objects.filter(slug=slug).exists():
        raise InputError(f"A camera is already named {slug!r}.")
    return _start_on_files(draft, keys, slug=slug)


def _start_on_files(draft: Draft, keys: Mapping[str, Any], slug: str = "") -> Calibration:
    draft.save(update_fields=["touched_at"])  # So that its files outlast the job.
    return _start(keys, draft=draft, slug=slug)


def start_on_camera(camera: Camera, sequence_id: int | None = None) -> Calibration:
    """On one of its sequences, or else on the longest of its recent ones."""
    if sequence_id is None:
        sequence = max(recent_with_images(camera), key=_length_s, default=None)
    else:
        sequence = camera.sequences.filter(pk=sequence_id).first()
    if sequence is None:
        raise InputError(f"{camera} has no such sequence. Upload or stream some hours of frames.")
    return _start(camera.keys, camera=camera, sequence=sequence)


def _length_s(sequence: Sequence) -> float:
    return (sequence.end - sequence.start).total_seconds() if sequence.end and sequence.start else 0


def _start(keys: Mapping[str, Any], **fields: Any) -> Calibration:
    camera = detection.camera.Camera.from_dict(keys, "The camera", needs_lens=False)
    if camera.latitude is None:
        raise MissingSettingError(
            "A calibration needs the camera's latitude and longitude.", "site"
        )
    job = Calibration.objects.create(given_keys=camera.to_dict(), **fields)
    transaction.on_commit(partial(wake, Calibration, job.pk))
    return job


@transaction.atomic
def save(job: Calibration, slug: str = "", with_mask: bool = False) -> Camera:
    """Give the job's camera the lens that was found, or add a camera named `slug` with it.

    An upload that waits for its camera then goes ahead.
    """
    if job.keys is None:
        raise InputError(f"{job} has found no camera to save.")
    masked = {}
    if with_mask:
        if not (mask := job.files.filter(name="mask.png").first()):
            raise InputError(f"{job} has proposed no mask.")
        masked = {"mask_png": embed_mask(bytes(mask.data), mask.name, str(job))}
    if slug:
        camera = add_camera(slug, job.keys | masked, None)
    elif job.camera is None or job.camera.slug in BUILT_IN_CAMERAS:
        raise InputError("Give the new camera a name.")
    else:
        camera = Camera.objects.select_for_update(no_key=True).get(pk=job.camera.pk)
        kept = {key: value for key, value in camera.keys.items() if key not in LENS_KEYS}
        lens = {key: value for key, value in job.keys.items() if key in LENS_KEYS}
        camera.keys = detection.camera.Camera.from_dict(kept | lens | masked).to_dict()
        camera.save(update_fields=["keys"])
    job.camera, job.saved_at = camera, timezone.now()
    job.save(update_fields=["camera", "saved_at"])
    if job.draft and (job.slug or job.draft.missing == "camera"):
        job.draft = uploads.finish(job.draft, {"camera": camera.slug})
    return camera


def file_response(pk: int, name: str) -> HttpResponse:
    """One of a calibration's files."""
    file = get_object_or_404(File, calibration=pk, name=name.replace("\0", ""))
    kind = mimetypes.guess_type(file.name)[0] or "text/plain"
    return HttpResponse(bytes(file.data), kind if "image" in kind else f"{kind}; charset=utf-8")
