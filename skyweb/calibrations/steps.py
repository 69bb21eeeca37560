"""What a worker does for a calibration, in one step."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from itertools import islice

from django.db import transaction
from django.db.models.functions import Now

from detection.calibration import calibrate
from detection.camera import Camera
from detection.errors import InputError
from detection.frame import Frame
from detection.io import open_source
from detection.io.exports.calibration import calibration_files
from skyweb.calibrations.models import Calibration, File
from skyweb.jobs import leases
from skyweb.jobs.models import JobStatus
from skyweb.sequences.models import Sequence
from skyweb.uploads.frames import schedule_of
from skyweb.uploads.models import Draft
from skyweb.uploads.pieces import open_files

# One every two minutes of a long day. More add nothing to the fit.
MAX_FRAMES = 400


def step(job: Calibration) -> bool:
    """Fit the lens, and store the outcome with its files."""
    camera = Camera.from_dict(job.given_keys, needs_lens=False)
    try:
        if job.sequence:
            frames = leases.renewing(job, _stored(job.sequence, camera))
        elif job.draft and not job.draft.is_finished:
            frames = _uploaded(job, job.draft, camera)
        else:
            raise InputError("Its frames were deleted or stored before it could start.")
        found = calibrate(frames, camera)
    except InputError as error:
        leases.release(job, status=JobStatus.FAILED, error=str(error), finished_at=Now())
        return False
    outcome = {
        "keys": found.camera and found.camera.to_dict(),
        "summary": found.summary,
        "findings": [asdict(finding) for finding in found.findings],
        "notes": found.notes,
        "error_deg": found.error_deg,
        "clock_ahead_h": found.clock_ahead_h if found.camera else None,
    }
    with transaction.atomic():
        if leases.release(job, status=JobStatus.DONE, error="", finished_at=Now(), **outcome):
            files = calibration_files(found).items()
            File.objects.bulk_create(File(calibration=job, name=n, data=data) for n, data in files)
    return False


def _stored(sequence: Sequence, camera: Camera) -> Iterator[Frame]:
    frames = sequence.frames.filter(data__isnull=False)
    pks = list(frames.order_by("time").values_list("pk", flat=True))
    for pk in pks[:: _stride(len(pks))]:
        for frame in frames.filter(pk=pk):
            with suppress(InputError):
                yield frame.to_engine(camera)


def _uploaded(job: Calibration, draft: Draft, camera: Camera) -> Iterator[Frame]:
    with open_source(open_files(draft), camera, schedule_of(draft), needs_lens=False) as source:
        for record in islice(leases.renewing(job, source), 0, None, _stride(source.frame_count)):
            yield record.frame


def _stride(count: int) -> int:
    return max(math.ceil(count / MAX_FRAMES), 1)
