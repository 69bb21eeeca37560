from datetime import datetime
from typing import Any

from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, File, Form, Router, Schema, Status
from ninja.files import UploadedFile

import detection.camera
from detection.calibration.findings import Basis
from detection.io import Upload
from skyweb.accounts.services import user_of
from skyweb.calibrations import services
from skyweb.calibrations.models import Calibration
from skyweb.cameras.api import SLUG, StoredCamera
from skyweb.cameras.models import Camera
from skyweb.common.refusals import refusing
from skyweb.common.schemas import replies_with
from skyweb.jobs.models import JobStatus
from skyweb.uploads import pieces
from skyweb.uploads.models import Draft

router = Router(tags=["calibrations"])


class Site(Schema):
    """Camera keys. They replace those of a `camera.toml` among the files."""

    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    band: str | None = Field(None, description="thermal or visible. If null, the frames tell.")
    units: str | None = None
    time_zone: str | None = None


class StoredFrames(Schema):
    sequence_id: int | None = Field(None, description="If null, its longest recent sequence.")


class Saving(Schema):
    slug: str | None = Field(
        None, pattern=SLUG, max_length=50, description="Of a new camera. Null changes its own."
    )
    with_mask: bool = Field(False, description="Whether to use the proposed mask.")


class KeyFinding(Schema):
    key: str
    value: Any
    basis: Basis
    spread: float | None = Field(description="A standard deviation, in the key's unit.")
    remark: str


class CalibrationState(Schema):
    id: int
    status: JobStatus
    error: str | None
    camera: str | None = Field(None, validation_alias="camera.slug")
    keys: detection.camera.Camera | None = Field(description="Null unless the frames settle it.")
    summary: str
    findings: list[KeyFinding]
    notes: list[str]
    error_deg: float | None = Field(description="Between the found and the fitted Sun, r.m.s.")
    clock_ahead_h: float | None
    file_names: list[str]
    created_at: datetime
    saved_at: datetime | None

    @staticmethod
    def resolve_error(job: Calibration) -> str | None:
        return job.error or None


@router.post("/calibrations", response={202: CalibrationState})
def calibrate_files(
    request: HttpRequest, files: File[list[UploadedFile]], site: Form[Site]
) -> Status[Calibration]:
    """Start to find a camera's lens from some hours of its frames, which are not stored."""
    uploads = [Upload(file.name or "", file.file) for file in files if file.file]
    with transaction.atomic():
        draft = Draft.objects.create(user=user_of(request), file_count=len(uploads))
        pieces.store_files(draft, uploads)
        return Status(202, services.start_on_draft(draft, site.model_dump(exclude_none=True)))


@router.post("/cameras/{slug}/calibrations", response={202: CalibrationState})
def calibrate_camera(
    request: HttpRequest, slug: str, frames: StoredFrames | None = None
) -> Status[Calibration]:
    """Start to find a camera's lens from its stored frames. It is not changed until you save."""
    camera = get_object_or_404(Camera, slug=slug)
    with refusing(None):
        return Status(202, services.start_on_camera(camera, frames.sequence_id if frames else None))


@router.get("/calibrations/{id}", response=CalibrationState)
def get_calibration(request: HttpRequest, id: int) -> Calibration:
    """A calibration's status and, once it is done, each key with what it rests on."""
    return get_object_or_404(Calibration, pk=id)


@router.post("/calibrations/{id}/save", response=StoredCamera)
def save_calibration(request: HttpRequest, id: int, saving: Saving | None = None) -> Camera:
    """Give the camera the lens that was found, or add a camera with it."""
    job, saving = get_object_or_404(Calibration, pk=id), saving or Saving.model_validate({})
    with refusing(None, 409):
        return services.save(job, saving.slug or "", saving.with_mask)


@router.get("/calibrations/{id}/files/{name}", openapi_extra=replies_with("*/*"))
def get_calibration_file(request: HttpRequest, id: int, name: str) -> HttpResponse:
    """One of `file_names`, as `skyweb calibrate` writes it."""
    return services.file_response(id, name)
