"""What a camera has learnt, and what a run started from."""

from datetime import datetime

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status

from skyweb.cameras.models import Camera
from skyweb.common.schemas import replies_with
from skyweb.runs import files, learning
from skyweb.runs.models import Learning, Run

router = Router(tags=["cameras"])


class Learnt(Schema):
    frames: int = Field(description="From how many it was learnt.")
    time: datetime = Field(description="Of the last of those frames.")
    run_id: int | None = Field(description="The run that learnt it. Null if that is deleted.")
    renewed_at: datetime
    applies: bool = Field(description="False if the camera's view has been edited since.")

    @staticmethod
    def resolve_applies(kept: Learning) -> bool:
        return learning.applies(kept.camera_keys, kept.camera)


@router.get("/cameras/{slug}/learnt", response=Learnt)
def get_learnt(request: HttpRequest, slug: str) -> Learning:
    """From how many frames the camera has learnt its clear sky and fixtures, and when."""
    camera = get_object_or_404(Camera, slug=slug)
    if (kept := Learning.objects.filter(camera=camera).defer("state").first()) is None:
        raise Http404(f"Camera {camera} has learnt nothing yet.")
    return kept


@router.delete("/cameras/{slug}/learnt", response={204: None})
def reset_learnt(request: HttpRequest, slug: str) -> Status[None]:
    """Forget what the camera has learnt. Its stream forgets too, at its next frame."""
    learning.reset(get_object_or_404(Camera, slug=slug))
    return Status(204, None)


@router.get(
    "/runs/{id}/started-from.npz", tags=["exports"], openapi_extra=replies_with(files.ARRAYS_TYPE)
)
def get_starting_point(request: HttpRequest, id: int) -> HttpResponse:
    """What its camera had learnt when a run started from that, for `skyweb detect --learnt`."""
    return files.starting_point_response(get_object_or_404(Run, pk=id))
