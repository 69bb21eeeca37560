"""What a worker does for an export, in one step."""

from collections.abc import Iterable, Iterator

from django.db import transaction
from django.db.models.functions import Now

from skyweb.jobs import leases, outages
from skyweb.jobs.models import JobStatus
from skyweb.runs import files
from skyweb.runs.exports.models import Export, FileJob
from skyweb.runs.streaming import in_blocks

PIECE_BYTES = 2**20  # A download holds one in memory, and a view thread while it reads one.


def step(export: Export) -> bool:
    """Make a run's file."""

    def render() -> Iterator[bytes]:
        results = leases.renewing(export, files.read_results(export.run, with_maps=True))
        yield from files.SLOW_FILES[export.name].render(export.run, results)

    return make(export, render())


def make(export: FileJob, content: Iterator[bytes]) -> bool:
    """Store a file as it is made. On a full disk it gives up, so as to leave the room to frames."""
    try:
        size_bytes = _store(export, content)
    except Exception as error:
        if (outage := outages.behind(error)) is None or outage.part != "disk":
            raise
        outages.report(error, export)
        cause = f"The server's disk is {outage.state}."
        with transaction.atomic():
            if leases.release(export, status=JobStatus.FAILED, error=cause, finished_at=Now()):
                export.pieces.all().delete()
    else:
        leases.release(export, status=JobStatus.DONE, size_bytes=size_bytes, finished_at=Now())
    return False


def _store(export: FileJob, content: Iterable[bytes]) -> int:
    """Returns the size. Each piece has a transaction of its own, fenced by the lease."""
    with transaction.atomic():
        leases.renew(export)
        export.pieces.all().delete()  # Of an earlier attempt.
    size_bytes = 0
    for data in in_blocks(content, PIECE_BYTES):
        with transaction.atomic():
            leases.renew(export)
            export.pieces.create(data=data)
        size_bytes += len(data)
    return size_bytes
