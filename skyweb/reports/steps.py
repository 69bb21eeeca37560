"""What workers do for a study. Each step is given its job with the lease held."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
from django.db import transaction
from django.db.models.functions import Now

from detection.camera import Camera
from detection.errors import InputError
from detection.evaluation import study as engine
from detection.frame import Frame
from skyweb.jobs import leases
from skyweb.jobs.models import JobStatus
from skyweb.jobs.tasks import wake
from skyweb.reports.models import Study, UnitJob


def work(unit: UnitJob) -> bool:
    """Do a unit. The last to finish wakes the study."""
    study = Study.objects.filter(pk=unit.study_id)
    study.filter(status=JobStatus.QUEUED).update(status=JobStatus.RUNNING)
    options = engine.check_options(study.values_list("options", flat=True).get())
    camera = Camera.from_dict(unit.camera_keys)
    output = engine.run_unit(engine.Unit(**unit.part), _frames(unit, camera), camera, options)
    leases.release(unit, output=output, **_ending(JobStatus.DONE))
    if not UnitJob.objects.filter(study_id=unit.study_id).exclude(status=JobStatus.DONE).exists():
        wake(Study, unit.study_id)
    return False


def conclude(study: Study) -> bool:
    """End the study if a unit has failed or all are done. Otherwise the sweep calls again."""
    if failed := study.units.filter(status=JobStatus.FAILED).first():
        _end(study, _ending(JobStatus.FAILED, failed.error))
    elif study.units.exclude(status=JobStatus.DONE).exists():
        leases.release(study, attempts=0)
    else:
        outputs = study.units.order_by("pk").values_list("output", flat=True).iterator(10)
        rows = engine.combine(study.to_engine(), (bytes(output or b"") for output in outputs))
        _end(study, _ending(JobStatus.DONE) | {"rows": [asdict(row) for row in rows]})
    return False


def close_units(study: Study) -> None:
    """Stop the units of a study that has ended, and drop their outputs."""
    leases.cancel(study.units.all())
    study.units.update(output=None)


@transaction.atomic
def _end(study: Study, changes: dict[str, object]) -> None:
    if leases.release(study, **changes):
        close_units(study)


def _ending(status: JobStatus, error: str = "") -> dict[str, object]:
    return {"status": status, "error": error, "finished_at": Now()}


def _frames(unit: UnitJob, camera: Camera) -> Iterator[Frame]:
    for frame in leases.renewing(unit, unit.sequence.read_frames()):
        if unit.last_frame_pk is not None and frame.pk > unit.last_frame_pk:
            continue  # A late one would put every label after it on the wrong frame.
        try:
            yield frame.to_engine(camera)
        except InputError:
            # As in a run, a frame that can't be read gets no count.
            yield Frame(frame.time, np.full((1, 1), np.nan, np.float32))
