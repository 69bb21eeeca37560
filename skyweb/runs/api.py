from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.http import HttpRequest
from django.shortcuts import get_object_or_404
from ninja import Field, Query, Router, Schema, Status

from detection.camera import Camera
from skyweb.cameras.services import field_at_fault
from skyweb.common.paging import paged
from skyweb.common.refusals import refusing
from skyweb.common.schemas import MethodChoice, Name
from skyweb.jobs.models import JobStatus
from skyweb.runs import control, learning, services
from skyweb.runs.models import Run
from skyweb.runs.schemas import StartedFrom, WarningSpell
from skyweb.sequences.models import Sequence

router = Router(tags=["runs"])


class FittedModel(Schema):
    sha256: str = Field(description="Of its weight file.")
    commit: str | None = Field(description="At which it was fitted.")
    seeds: Any = Field(description="Of the simulated skies that it was fitted to.")


class ModelsUsed(Schema):
    first_frame: int = Field(description="How many frames the run had done before these models.")
    models: dict[str, FittedModel]


class RunState(Schema):
    id: int
    sequence_id: int
    status: JobStatus
    is_live: bool = Field(description="Whether a camera's stream adds its results.")
    progress: float
    frames_done: int
    frames_total: int
    method: str
    settings: dict[str, Any]
    changed_keys: list[str] = Field(
        description="The camera's keys that matter to a run and are now not as this run has them."
    )
    started_from: StartedFrom | None
    models_used: list[ModelsUsed] | None = Field(
        description="An entry more after each change of weights. Null if none is known."
    )
    error: str | None
    created_at: datetime
    finished_at: datetime | None

    @staticmethod
    def resolve_error(run: Run) -> str | None:
        return run.error or None


class RunWithWarnings(RunState):
    camera_keys: Camera = Field(description="The run's own copy.")
    warnings: list[WarningSpell] = Field(description="The rows of `warnings.csv`.")


class NewRun(MethodChoice):
    from_learnt: bool = Field(False, description="Start from what the camera has learnt.")


class RunFilter(Schema):
    sequence: int | None = Field(None, ge=1, lt=2**63)
    camera: Name | None = None
    status: JobStatus | None = None


@router.get("/runs", response=list[RunState])
@paged
def list_runs(request: HttpRequest, only: Query[RunFilter]) -> QuerySet[Run]:
    """Runs, newest first."""
    asked = {
        "sequence": only.sequence,
        "sequence__camera__slug": only.camera,
        "status": only.status,
    }
    runs = Run.objects.filter(**{key: value for key, value in asked.items() if value is not None})
    return runs.select_related("sequence__camera").order_by("-pk")


@router.post("/sequences/{id}/runs", response={201: RunState})
def start_run(request: HttpRequest, id: int, choice: NewRun) -> Status[Run]:
    """Start another run of a sequence. With no `method`, it takes the camera's default."""
    sequence = get_object_or_404(Sequence, pk=id)
    start = learning.find_for(sequence) if choice.from_learnt else None
    with refusing(field_at_fault(sequence.camera, choice.method)):
        return Status(201, services.start_run(sequence, choice.method, choice.settings, start))


@router.post("/runs/{id}/cancel", response=RunState)
def cancel_run(request: HttpRequest, id: int) -> Run:
    """Stop a run, which keeps its results. One that has ended stays as it is."""
    run = get_object_or_404(Run, pk=id)
    control.cancel_run(run)
    return run


@router.post("/runs/{id}/repeat", response={201: RunState})
def repeat_run(
    request: HttpRequest, id: int, from_learnt: bool | None = None, present_camera: bool = False
) -> Status[Run]:
    """Start a new run with this one's method, settings, camera keys and starting point.

    `from_learnt` replaces the last: true for what the camera has learnt by now, false for nothing.
    `present_camera` takes the keys that the camera has now.
    """
    run = get_object_or_404(Run, pk=id)
    return Status(201, control.repeat_run(run, from_learnt, present_camera))
