from datetime import datetime

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, File, Router, Schema
from ninja.files import UploadedFile

from detection.io.tables.labels import MAX_LAYERS
from skyweb.accounts.services import user_of
from skyweb.common.paging import paged
from skyweb.common.refusals import refusing
from skyweb.common.schemas import replies_with
from skyweb.common.times import Time
from skyweb.labels import services
from skyweb.sequences.models import Sequence

router = Router(tags=["labels"])


class FrameLabel(Schema):
    time: datetime
    layers: int
    set_by: str | None
    set_at: datetime


class LabelRange(Schema):
    start: Time
    end: Time | None = None
    layers: int | None = Field(ge=0, le=MAX_LAYERS)


class RejectedRow(Schema):
    line: int
    reason: str


class ImportedLabels(Schema):
    labelled: int
    replaced: int
    rejected: list[RejectedRow]
    start: datetime | None = Field(description="The time of the first frame that was labelled.")
    end: datetime | None = Field(description="The time of the last.")
    time_zone: str = Field(description="In which times that state no zone were read.")


@router.get("/sequences/{id}/labels", response=list[FrameLabel])
@paged
def list_labels(request: HttpRequest, id: int) -> list[object]:
    """The sequence's labels, with who set each and when."""
    return services.describe(get_object_or_404(Sequence, pk=id))


@router.patch("/sequences/{id}/labels", response=list[FrameLabel])
def label_range(request: HttpRequest, id: int, labels: LabelRange) -> list[object]:
    """Label the frame at `start`, or all up to `end`. A null `layers` removes the labels."""
    sequence = get_object_or_404(Sequence, pk=id)
    span = labels.start, labels.end or labels.start
    with refusing("start"):
        services.label_range(sequence, *span, labels.layers, user_of(request))
    return services.describe(sequence, span)


@router.post("/sequences/{id}/labels", response=ImportedLabels)
def import_labels(request: HttpRequest, id: int, file: File[UploadedFile]) -> services.Imported:
    """Import a CSV file of `time,layers` or `start,end,layers`."""
    sequence = get_object_or_404(Sequence, pk=id)
    data = file.read(services.MAX_FILE_BYTES + 1)
    return services.import_labels(sequence, data, file.name or "", user_of(request))


@router.get("/sequences/{id}/labels.csv", openapi_extra=replies_with("text/csv"))
def export_labels(request: HttpRequest, id: int) -> HttpResponse:
    """`time,layers` for every frame. `layers` is empty where there is no label."""
    return services.export_response(get_object_or_404(Sequence, pk=id))
