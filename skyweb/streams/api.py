from dataclasses import asdict
from datetime import datetime

import pydantic
from django.http import Http404, HttpRequest
from ninja import Field, File, Form, Router, Schema, Status
from ninja.errors import ValidationError
from ninja.files import UploadedFile

from detection import results
from detection.camera import BUILT_IN_CAMERAS
from detection.io import Upload
from skyweb.cameras.models import Camera
from skyweb.cameras.services import find_camera
from skyweb.common.queries import first_raw
from skyweb.common.refusals import RefusalError
from skyweb.runs.schemas import FoundLayer, SunNowcast, WarningSpell
from skyweb.streams import services
from skyweb.streams.ingest import ingest
from skyweb.streams.readings import Reading

router = Router(tags=["streams"])

_READINGS = pydantic.TypeAdapter(list[Reading])


class LeftOut(Schema):
    name: str
    reason: str


class PostReceipt(Schema):
    accepted: int = Field(description="New frames that will get a live result.")
    repeated: int = Field(description="Frames whose time was stored already.")
    late: int = Field(description="New frames that are stored, but get no live result.")
    readings: int = Field(description="Rows of weather, irradiance and cloud bases.")
    skipped: list[LeftOut]


class LatestResult(Schema):
    time: datetime
    age_s: float
    stale: bool
    received_at: datetime | None = Field(description="When a new frame last arrived.")
    run_id: int
    sequence_id: int
    status: results.Status
    count: int | None
    confidence: float | None
    cloud_fraction: float | None
    oktas: int | None = Field(description="Eighths of the judged sky, by solid angle.")
    layers: list[FoundLayer] = Field(description="Lowest first, each with its wind.")
    nowcast: SunNowcast | None
    warnings: list[WarningSpell] = Field(description="That go on, or ended in the last minutes.")


@router.post("/cameras/{slug}/frames", response={200: PostReceipt, 202: PostReceipt})
def post_frames(
    request: HttpRequest,
    slug: str,
    files: File[list[UploadedFile]] = [],  # noqa: B006 - it is only read
    readings: Form[str] = "",
) -> Status[dict[str, object]]:
    """Add frames and tables to a camera's stream. The reply is 202 if a frame was queued.

    `readings` is a JSON list of objects with `time` and any of `air_temperature_c`,
    `dew_point_c`, `pressure_hpa`, `ghi_w_m2`, `power_kw` and `cloud_bases_m`, a list of up to three
    heights.
    """
    uploads = [Upload(file.name or "", file.file) for file in files if file.file]
    if (camera := _camera(slug)).is_demo:
        raise RefusalError(409, None, f"{slug} is the simulated demo. Add a camera of your own.")
    receipt = ingest(camera, uploads, _parse(readings))
    skipped = [file._asdict() for file in receipt.skipped]
    return Status(202 if receipt.accepted else 200, asdict(receipt) | {"skipped": skipped})


@router.get("/cameras/{slug}/latest", response=LatestResult)
def get_latest(request: HttpRequest, slug: str) -> dict[str, object]:
    """The layers, winds and nowcast of the camera's last streamed frame. 404 before the first."""
    found = services.latest(_camera(slug))
    if found is None:
        raise Http404(f"Camera {slug} has no streamed result yet.")
    return vars(found) | vars(found.result)


def _camera(slug: str) -> Camera:
    if camera := first_raw(Camera, "SELECT * FROM sequences_camera WHERE slug = %s", slug):
        return camera
    if slug in BUILT_IN_CAMERAS:
        return find_camera(slug)
    raise Http404(f"No camera is named {slug!r}.")


def _parse(readings: str) -> list[Reading]:
    try:
        return _READINGS.validate_json(readings or "[]")
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        where = "".join(f"[{part!r}]" for part in problem["loc"])
        message = f"readings{where}: {problem['msg']}"
        raise ValidationError([{"loc": ("form", "readings"), "msg": message}]) from None
