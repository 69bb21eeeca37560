from datetime import datetime
from typing import Any, Literal, TypeVar

from django.db.models import Model, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from ninja import Field, Router, Schema, Status
from ninja.errors import ValidationError

from detection.errors import InputError
from detection.evaluation.accuracy import Score
from detection.evaluation.study import Row
from detection.evaluation.verification import HorizonScore, ReliabilityBin
from skyweb.accounts.services import user_of
from skyweb.common.paging import paged
from skyweb.common.schemas import Name, replies_with
from skyweb.jobs.models import JobStatus
from skyweb.reports import services
from skyweb.reports.models import AccuracyReport, Study, VerificationReport
from skyweb.runs.models import Run
from skyweb.runs.schemas import StartedFrom
from skyweb.sequences.models import Sequence

router = Router(tags=["reports"])

M = TypeVar("M", bound=Model)


class NewReport(Schema):
    runs: list[int] = Field(min_length=1)
    name: Name = ""


class RunScore(Schema):
    run_id: int
    sequence: str
    method: str
    started_from: StartedFrom | None = None
    frames: int
    correct: int
    accuracy: float
    low: float
    high: float
    left_out: int | None = Field(
        None, description="Labelled frames for which the run has no result. Null if not recorded."
    )
    late: int | None = Field(None, description="Those of them that a stream got after a newer one.")


class Mistake(Schema):
    run_id: int
    time: datetime
    label: int
    count: int | None


class ReportSummary(Schema):
    id: int
    name: str
    created_at: datetime
    labels_changed: bool
    overall: Score = Field(alias="figures.overall")


class ReportState(ReportSummary):
    interval_from: str = Field(alias="figures.interval_from")
    confusion: list[list[int]] = Field(alias="figures.confusion")
    unanswered: list[int] = Field(alias="figures.unanswered")
    runs: list[RunScore] = Field(alias="figures.runs")
    mistakes: list[Mistake]


class VerifiedRun(Schema):
    run_id: int
    sequence: str
    method: str
    started_from: StartedFrom | None = None
    is_simulated: bool
    until: datetime | None = Field(description="The time of its last nowcast.")
    nowcasts: int = Field(description="Frames with a nowcast.")
    measured: int = Field(description="Those of them with measured irradiance.")


class VerificationState(Schema):
    id: int
    name: str
    created_at: datetime
    has_simulated: bool
    blocked_judged_by: Literal["irradiance", "image", "both"]
    horizons: list[HorizonScore] = Field(alias="figures.horizons")
    reliability: list[ReliabilityBin] = Field(alias="figures.reliability")
    runs: list[VerifiedRun] = Field(alias="figures.runs")


class NewStudy(Schema):
    train: list[int] = Field(min_length=1)
    test: list[int] = Field(min_length=1)
    options: dict[str, Any] = {}
    name: Name = ""


class Member(Schema):
    id: int
    name: str


class StudySummary(Schema):
    id: int
    name: str
    status: JobStatus
    progress: float
    units_done: int
    units_total: int
    error: str | None
    options: dict[str, Any]
    labels_changed: bool
    created_at: datetime
    finished_at: datetime | None

    @staticmethod
    def resolve_error(study: Study) -> str | None:
        return study.error or None


class StudyState(StudySummary):
    train: list[Member]
    test: list[Member]
    rows: list[Row] | None


def _find(model: type[M], ids: list[int], field: str) -> list[M]:
    found = model._default_manager.in_bulk([pk for pk in ids if 0 < pk < 2**63])
    if missing := [pk for pk in ids if pk not in found]:
        message = f"There is no {model._meta.verbose_name} {missing[0]}."
        raise ValidationError([{"loc": ("body", field), "msg": message}])
    return [found[pk] for pk in ids]


@router.post("/reports", response={201: ReportState})
def make_report(request: HttpRequest, new: NewReport) -> Status[AccuracyReport]:
    """Score finished runs against their sequences' labels."""
    runs = _find(Run, new.runs, "runs")
    return Status(201, services.make_report(runs, user_of(request), new.name))


@router.get("/reports", response=list[ReportSummary])
@paged
def list_reports(request: HttpRequest) -> QuerySet[AccuracyReport]:
    """Accuracy reports, newest first."""
    return AccuracyReport.objects.defer("mistakes").order_by("-pk")


@router.get("/reports/{id}", response=ReportState)
def get_report(request: HttpRequest, id: int) -> AccuracyReport:
    """An accuracy report as it was made, and whether its labels have changed since."""
    return get_object_or_404(AccuracyReport, pk=id)


@router.delete("/reports/{id}", response={204: None})
def delete_report(request: HttpRequest, id: int) -> Status[None]:
    """Delete an accuracy report. Its runs and labels stay."""
    get_object_or_404(AccuracyReport, pk=id).delete()
    return Status(204, None)


@router.post("/verifications", response={201: VerificationState})
def make_verification(request: HttpRequest, new: NewReport) -> Status[VerificationReport]:
    """Score the nowcasts of runs against what followed. A live run is scored as of now."""
    runs = _find(Run, new.runs, "runs")
    try:
        return Status(201, services.make_verification(runs, user_of(request), new.name))
    except InputError as error:
        raise ValidationError([{"loc": ("body", "runs"), "msg": str(error)}]) from None


@router.get("/verifications", response=list[VerificationState])
@paged
def list_verifications(request: HttpRequest) -> QuerySet[VerificationReport]:
    """Verification reports, newest first."""
    return VerificationReport.objects.order_by("-pk")


@router.get("/verifications/{id}", response=VerificationState)
def get_verification(request: HttpRequest, id: int) -> VerificationReport:
    """A verification report as it was made."""
    return get_object_or_404(VerificationReport, pk=id)


@router.delete("/verifications/{id}", response={204: None})
def delete_verification(request: HttpRequest, id: int) -> Status[None]:
    """Delete a verification report. Its runs stay."""
    get_object_or_404(VerificationReport, pk=id).delete()
    return Status(204, None)


@router.get("/studies", response=list[StudySummary])
@paged
def list_studies(request: HttpRequest) -> QuerySet[Study]:
    """Studies, newest first."""
    return Study.objects.defer("train", "test", "rows").order_by("-pk")


@router.post("/studies", response={201: StudyState})
def start_study(request: HttpRequest, new: NewStudy) -> Status[Study]:
    """Queue a study of these training and test sequences."""
    train, test = _find(Sequence, new.train, "train"), _find(Sequence, new.test, "test")
    return Status(201, services.start_study(train, test, new.options, user_of(request), new.name))


@router.get("/studies/{id}", response=StudyState)
def get_study(request: HttpRequest, id: int) -> Study:
    """A study's progress and, once it is done, its rows."""
    return get_object_or_404(Study, pk=id)


@router.delete("/studies/{id}", response={204: None})
def delete_study(request: HttpRequest, id: int) -> Status[None]:
    """Delete a study. One under way stops."""
    get_object_or_404(Study, pk=id).delete()
    return Status(204, None)


@router.post("/studies/{id}/cancel", response=StudyState)
def cancel_study(request: HttpRequest, id: int) -> Study:
    """Stop a study. One that has ended stays as it is."""
    study = get_object_or_404(Study, pk=id)
    services.cancel_study(study)
    return study


@router.get("/studies/{id}/study.csv", openapi_extra=replies_with("text/csv"))
def get_study_table(request: HttpRequest, id: int) -> HttpResponse:
    """The file that `skyweb study` writes, once the study is done."""
    return services.table_response(get_object_or_404(Study, pk=id))
