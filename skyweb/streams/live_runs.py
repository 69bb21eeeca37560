"""Which run gets a stream's next results, and whether its detector carries on."""

from detection.methods import check_settings
from skyweb.cameras.keys import differing_for_detector
from skyweb.jobs.models import JobStatus
from skyweb.runs.models import Run
from skyweb.streams.models import Stream

# A detector applies these afresh at each frame, so it can carry on with other values.
_LIMIT_KEYS = frozenset({"inverter_kw"})


def choose_runs(stream: Stream, sequence_id: int) -> tuple[Run | None, Run]:
    """The run whose detector carries on, if any, and the run for the next frames of a day.

    The latter is not stored yet if it is new. A new detector always gets a new run, even with the
    settings of an earlier one, so that the run can say what it started from.
    """
    camera, previous = stream.camera, stream.run
    method, settings = camera.complete()
    new = Run(
        sequence_id=sequence_id,
        method=method,
        settings=check_settings(method, settings).model_dump(mode="json"),
        camera_keys=camera.keys,
        is_live=True,
        status=JobStatus.DONE,
    )
    if previous is None or _differences(previous, new) - _LIMIT_KEYS:
        return None, new
    last: Run | None = previous
    if previous.sequence_id != sequence_id:  # A clock that comes back finds a run of its day.
        last = Run.objects.filter(sequence=sequence_id, is_live=True).order_by("pk").last()
    return previous, last if last and not _differences(last, new) else new


def _differences(one: Run, other: Run) -> set[str]:
    """The names of the fields and the camera keys by which two runs would give other results."""
    fields = {name for name in ("method", "settings") if getattr(one, name) != getattr(other, name)}
    return fields.union(differing_for_detector(one.camera_keys, other.camera_keys))
