"""Making reports, and starting, cancelling and exporting studies."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from datetime import datetime
from functools import partial
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Count, Max, Q
from django.http import Http404, HttpResponse

from detection.errors import InputError
from detection.evaluation import study as engine
from detection.evaluation.accuracy import accuracy_report
from detection.evaluation.verification import WARM_UP_S, verify
from detection.io.spreadsheets.writing import format_time
from detection.methods import check_camera
from detection.results import Nowcast
from skyweb.common.downloads import csv_response, download_name
from skyweb.jobs import leases
from skyweb.jobs.models import JobStatus
from skyweb.jobs.tasks import wake
from skyweb.labels import services as labels
from skyweb.reports.models import AccuracyReport, Study, UnitJob, VerificationReport
from skyweb.reports.steps import close_units
from skyweb.runs.files import read_results
from skyweb.runs.models import Run
from skyweb.sequences.models import Sequence


@transaction.atomic
def make_report(runs: Iterable[Run], user: User, name: str = "") -> AccuracyReport:
    """Score finished runs, one for each sequence, against the labels as they are now."""
    runs = list(runs)
    for run in runs:
        if run.status != JobStatus.DONE:
            raise InputError(f"{run} is {run.status}. Only a run that is done can be scored.")
    _refuse_repeats([run.sequence for run in runs], "Make a report for each of its runs.")
    ids = [run.sequence_id for run in runs]
    labels.lock(ids)
    frames = [
        list(
            run.results.filter(frame__label__isnull=False)
            .order_by("time")
            .values_list("frame__label__layers", "count", "time")
        )
        for run in runs
    ]
    left_out = [_left_out(run, own) for run, own in zip(runs, frames, strict=True)]
    for run, own, others in zip(runs, frames, left_out, strict=True):
        if not own and others["left_out"]:
            raise InputError(
                f"{run.sequence}: {run} has no result for any labelled frame. Start a new run,"
                " which includes the frames that came late."
            )
        if not own:
            raise InputError(f"{run.sequence}: it has no label, so it can't be scored.")

    figures = asdict(accuracy_report([frame[:2] for frame in own] for own in frames))
    figures["runs"] = [
        _describe(run) | score | others
        for run, score, others in zip(runs, figures.pop("sequences"), left_out, strict=True)
    ]
    mistakes = [
        {
            "run_id": runs[wrong["sequence"]].pk,
            "time": format_time(frames[wrong["sequence"]][wrong["frame"]][2]),
            "label": wrong["label"],
            "count": wrong["count"],
        }
        for wrong in figures.pop("mistakes")
    ]
    report = AccuracyReport.objects.create(
        name=name,
        created_by=user,
        labels_digest=labels.digest(ids),
        figures=figures,
        mistakes=mistakes,
    )
    report.sequences.set(ids)
    return report


def make_verification(runs: Iterable[Run], user: User, name: str = "") -> VerificationReport:
    """Score the nowcasts of runs, one for each sequence, as far as each has got."""
    runs = list(runs)
    _refuse_repeats([run.sequence for run in runs], "Make a report for each of its runs.")
    about: list[dict[str, Any]] = []

    def one_run_at_a_time() -> Iterator[list[tuple[datetime, Nowcast]]]:
        for run in runs:
            nowcasts = [(one.time, one.nowcast) for one in read_results(run) if one.nowcast]
            about.append(_describe_nowcasts(run, nowcasts))
            yield nowcasts

    scores = verify(one_run_at_a_time())
    if not scores.horizons:
        raise InputError(
            "No forecast can be verified yet. A run needs a camera with a site, and more than"
            f" {WARM_UP_S / 60 + 1:g} minutes of frames in daylight."
        )
    with transaction.atomic():
        report = VerificationReport.objects.create(
            name=name, created_by=user, figures=asdict(scores) | {"runs": about}
        )
        report.sequences.set([run.sequence_id for run in runs])
    report.refresh_from_db()
    return report


@transaction.atomic
def start_study(
    train: Iterable[Sequence],
    test: Iterable[Sequence],
    options: dict[str, Any],
    user: User,
    name: str = "",
) -> Study:
    """Queue a study on a copy of the labels, so that a later change can't alter it halfway."""
    train, test = list(train), list(test)
    sequences = [*train, *test]
    _refuse_repeats(sequences, "Training and test sequences must all differ.")
    for sequence in sequences:
        try:
            check_camera("paper", sequence.camera.to_engine())
        except InputError as error:
            raise InputError(f"{sequence}: a study tunes the method paper. {error}") from None
    ids = [sequence.pk for sequence in sequences]
    labels.lock(ids)
    study = Study(
        name=name,
        created_by=user,
        labels_digest=labels.digest(ids),
        options=engine.check_options(options).model_dump(mode="json"),
        train=list(map(_snapshot, train)),
        test=list(map(_snapshot, test)),
    )
    parts = engine.plan(study.to_engine())
    study.save()
    study.sequences.set(ids)
    last_frames = [one.frames.aggregate(last=Max("pk"))["last"] for one in sequences]
    units = UnitJob.objects.bulk_create(
        UnitJob(
            study=study,
            sequence=sequences[part.sequence],
            camera_keys=sequences[part.sequence].camera.keys,
            part=asdict(part),
            last_frame_pk=last_frames[part.sequence],
        )
        for part in parts
    )
    transaction.on_commit(partial(wake, UnitJob, *(unit.pk for unit in units)))
    return study


@transaction.atomic
def cancel_study(study: Study) -> None:
    """Stop a study. One that has ended stays as it is."""
    leases.cancel(Study.objects.filter(pk=study.pk))
    close_units(study)
    study.refresh_from_db()


def table_response(study: Study) -> HttpResponse:
    """The file that `skyweb study` writes."""
    if study.rows is None:
        raise Http404(f"{study} is {study.status}, so it has no table.")
    table = engine.study_csv(engine.rows_from_json(study.rows))
    return csv_response(download_name(study, "study.csv"), table)


def _describe(run: Run) -> dict[str, Any]:
    return {
        "run_id": run.pk,
        "sequence": run.sequence.name,
        "method": run.method,
        "started_from": run.started_from,
    }


def _left_out(run: Run, scored: list[tuple[Any, ...]]) -> dict[str, int]:
    """How many labelled frames are not among the run's `scored`, and how many of them came late."""
    labelled = run.sequence.frames.filter(label__isnull=False)
    others = labelled.exclude(time__in=[time for _, _, time in scored])
    return others.aggregate(left_out=Count("pk"), late=Count("pk", filter=Q(is_late=True)))


def _describe_nowcasts(run: Run, nowcasts: list[tuple[datetime, Nowcast]]) -> dict[str, Any]:
    return _describe(run) | {
        "is_simulated": run.sequence.is_simulated,
        "until": format_time(nowcasts[-1][0]) if nowcasts else None,
        "nowcasts": len(nowcasts),
        "measured": sum((one.ghi_w_m2, one.power_kw) != (None, None) for _, one in nowcasts),
    }


def _snapshot(sequence: Sequence) -> dict[str, Any]:
    layers = list(labels.frame_labels(sequence).values())
    return {"id": sequence.pk, "name": sequence.name, "labels": layers}


def _refuse_repeats(sequences: list[Sequence], advice: str) -> None:
    for sequence, times in Counter(sequences).items():
        if times > 1:
            raise InputError(f"{sequence}: it is chosen more than once. {advice}")
