"""What a worker does for an export, in one step."""

from django.db import transaction
from django.db.models.functions import Now

from skyweb.jobs import leases, outages
from skyweb.jobs.models import JobStatus
from skyweb.runs import files
from skyweb.runs.exports.models import Export, Piece
from skyweb.runs.streaming import in_blocks

PIECE_BYTES = 2**20  # A download holds one in memory, and a view thread while it reads one.


def step(export: Export) -> bool:
    """Make the file and store it. On a full disk it gives up, so as to leave the room to frames."""
    try:
        size_bytes = _store(export)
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


def _store(export: Export) -> int:
    """Returns the size. Each piece has a transaction of its own, fenced by the lease."""
    with transaction.atomic():
        leases.renew(export)
        export.pieces.all().delete()  # Of an earlier attempt.
    results = leases.renewing(export, files.read_results(export.run, with_maps=True))
    size_bytes = 0
    for data in in_blocks(files.SLOW_FILES[export.name].render(export.run, results), PIECE_BYTES):
        with transaction.atomic():
            leases.renew(export)
            Piece.objects.create(export=export, data=data)
        size_bytes += len(data)
    return size_bytes
