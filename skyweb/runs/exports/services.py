"""Asking for an export, waiting for it, and reading it."""

import threading
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from http import HTTPStatus
from typing import TypeVar

from django.db import transaction
from django.db.models import Q
from django.db.models.functions import Now
from django.utils import timezone

from skyweb.common.refusals import RefusalError
from skyweb.jobs import leases, presence
from skyweb.jobs.models import JobStatus, job_kinds
from skyweb.jobs.tasks import wake
from skyweb.runs.exports.models import Export, FileJob
from skyweb.runs.models import Run
from skyweb.runs.streaming import Content, DeferredResponse

# Long enough for a client that timed out to ask again. Exports are large, and easily made anew.
KEEP = timedelta(minutes=15)
# A worker that does not report to the broker has taken the job by now.
HEAD_START = timedelta(seconds=2)

F = TypeVar("F", bound=FileJob)

_making_here = threading.Lock()


def request_export(run: Run, name: str, heading: str) -> Export:
    """An export that has, or will have, the frames that the run has now. It is queued if new."""
    alike = Export.objects.filter(run=run, name=name, heading=heading)
    suits = Q(frames_done__gte=run.frames_done) | Q(status=JobStatus.QUEUED)
    if export := alike.filter(suits).exclude(status=JobStatus.FAILED).order_by("pk").first():
        return export
    return request(Export, run=run, name=name, heading=heading, frames_done=run.frames_done)


def request(kind: type[F], **identity: object) -> F:
    """The export that has these fields, and has not failed. It is queued if new."""
    exports = kind._default_manager
    exports.filter(status=JobStatus.FAILED, **identity).delete()
    defaults = {"due_at": timezone.now() + leases.WAKE_TIMEOUT}
    export, is_new = exports.get_or_create(defaults=defaults, **identity)
    if is_new:
        transaction.on_commit(partial(wake, kind, export.pk))
    return export


def deferred_response(export: FileJob, media_type: str) -> DeferredResponse:
    """The reply that waits for an export, and then sends it."""
    return DeferredResponse(partial(_fetch, type(export), export.pk), media_type)


def drop_unwanted() -> None:
    """Delete the exports that have ended, and that nobody has asked for or read within `KEEP`."""
    for kind in job_kinds():
        if issubclass(kind, FileJob):
            long_ago = Now() - KEEP
            kind._default_manager.filter(finished_at__lt=long_ago, wanted_at__lt=long_ago).delete()


def _fetch(kind: type[FileJob], pk: int) -> Content | None:
    """An export's content, or None while it is being made. Raises `RefusalError` if it failed."""
    _keep(kind, pk)
    export = kind._default_manager.filter(pk=pk).first()
    if export is None or export.status == JobStatus.FAILED:
        cause = export.error if export else "It has failed, or its run was deleted."
        message = f"The file could not be made. {cause}"
        raise RefusalError(HTTPStatus.SERVICE_UNAVAILABLE, None, message)
    if export.size_bytes is not None:
        pieces = list(export.pieces.order_by("pk").values_list("pk", flat=True))
        return Content(export.size_bytes, _read(export, pieces))
    if timezone.now() - export.created_at > HEAD_START and not _has_workers():
        _make_here(kind, pk)
    return None


def _keep(kind: type[FileJob], pk: int) -> None:
    kind._default_manager.filter(pk=pk, wanted_at__lt=Now() - KEEP / 10).update(wanted_at=Now())


def _read(export: FileJob, pieces: list[int]) -> Iterator[bytes]:
    for piece in pieces:
        _keep(type(export), export.pk)
        yield bytes(export.pieces.get(pk=piece).data)


def _has_workers() -> bool:
    return any((presence.count([FileJob.queue]) or {}).values())


def _make_here(kind: type[FileJob], pk: int) -> None:
    """Do a worker's job, in one thread of this web server at most."""
    if _making_here.acquire(blocking=False):
        try:
            leases.advance(kind, pk)
        finally:
            _making_here.release()
