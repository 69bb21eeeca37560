"""Deleting sequences, runs and sites, and what stands in the way of a deletion."""

from collections.abc import Iterable
from typing import NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse
from django.utils.http import urlencode

from detection.errors import InputError
from skyweb.cameras.models import Camera
from skyweb.forecasts.services import forget
from skyweb.jobs import leases
from skyweb.reports.models import AccuracyReport, Study, VerificationReport
from skyweb.runs.models import Run
from skyweb.sequences.models import Sequence
from skyweb.sites.models import Site
from skyweb.streams.models import Stream
from skyweb.streams.services import forget_day

# A camera that has streamed for a year has more sequences than anyone would read through.
MAX_LISTED_SEQUENCES = 10


class Blocker(NamedTuple):
    """A reason why something can't be deleted, as a clause, and the page that deals with it."""

    text: str
    url: str


def camera_blockers(camera: Camera) -> list[Blocker]:
    """Its sites and its sequences. The demo takes its own with it, unless reports rest on them."""
    sequences = camera.sequences.order_by("-pk")
    sites = camera.sites.filter(is_demo=False) if camera.is_demo else camera.sites.all()
    blockers = [Blocker(f"the site “{site}” uses it", site.get_absolute_url()) for site in sites]
    if camera.is_demo:
        return blockers + _reports_on(sequences)
    blockers += [
        Blocker(f"the sequence “{sequence}” is filed under it", sequence.get_absolute_url())
        for sequence in sequences.only("name", "camera")[:MAX_LISTED_SEQUENCES]
    ]
    if more := sequences[MAX_LISTED_SEQUENCES:].count():
        url = f"{reverse('sequences:list')}?{urlencode({'q': camera.slug})}"
        blockers.append(Blocker(f"it has {more:,} more sequence{'s' * (more != 1)}", url))
    return blockers


def sequence_blockers(sequence: Sequence) -> list[Blocker]:
    """The reports, studies and sites that rest on it, and its frames that wait for the stream."""
    blockers = _reports_on(Sequence.objects.filter(pk=sequence.pk)) + _sites_on(sequence.runs.all())
    if sequence.frames.filter(waiting__isnull=False).exists():
        text = "streamed frames wait for their results, so try again later"
        blockers.append(Blocker(text, sequence.camera.get_absolute_url()))
    return blockers


def run_blockers(run: Run) -> list[Blocker]:
    """The reports and sites that rest on it, and the stream whose detector it holds."""
    citing = {"sequences": run.sequence_id, "figures__runs__contains": [{"run_id": run.pk}]}
    kinds = (AccuracyReport, VerificationReport)
    blockers = _as_blockers(report for kind in kinds for report in kind.objects.filter(**citing))
    blockers += _sites_on(Run.objects.filter(pk=run.pk))
    if Stream.objects.filter(run=run).exists():
        text = "the camera's stream carries on from it, so it goes only with its sequence"
        blockers.append(Blocker(text, run.sequence.get_absolute_url()))
    return blockers


def takes_its_camera(sequence: Sequence) -> bool:
    """Whether this is the last sequence of a camera that an upload made and nobody has set up."""
    unused = Camera.objects.filter(method="", stream=None, tokens=None, webhooks=None, sites=None)
    camera = unused.filter(pk=sequence.camera_id).first()
    return (
        camera is not None
        and camera.keys == camera.upload_keys
        and not camera.sequences.exclude(pk=sequence.pk).exists()
    )


@transaction.atomic
def delete_sequence(sequence: Sequence) -> None:
    """Delete a sequence with its frames, labels and runs, and its camera if it `takes_its_camera`.

    Raises `InputError` if it has `sequence_blockers`.
    """
    _refuse(sequence, sequence_blockers(sequence))
    leases.cancel(sequence.runs.all())  # So that no worker adds results meanwhile.
    sequence.runs.all().delete()
    sequence.frames.only("pk").delete()  # Django loads what it deletes: leave the images out.
    sequence.delete()
    forget_day(sequence)
    # An upload that is being filed under the camera holds a lock on it, and so keeps it.
    uploaded = Camera.objects.filter(pk=sequence.camera_id, upload_keys__isnull=False)
    camera = uploaded.select_for_update(skip_locked=True).first()
    if camera and takes_its_camera(sequence):
        camera.delete()


@transaction.atomic
def delete_run(run: Run) -> None:
    """Stop a run, and delete it with its results. Raises `InputError` if it has `run_blockers`."""
    _refuse(run, run_blockers(run))
    leases.cancel(Run.objects.filter(pk=run.pk))  # So that no worker adds results meanwhile.
    run.delete()


@transaction.atomic
def delete_site(site: Site) -> None:
    """Delete a site with its readings, forecasts and tokens. Its cameras and their runs stay."""
    forget(site)
    site.delete()


def _sites_on(runs: QuerySet[Run]) -> list[Blocker]:
    sites = Site.objects.filter(runs__camera_runs__run__in=runs).distinct()
    return [
        Blocker(f"the site “{one}” was forecast from it", one.get_absolute_url()) for one in sites
    ]


def _reports_on(sequences: QuerySet[Sequence]) -> list[Blocker]:
    return _as_blockers(
        report
        for kind in (AccuracyReport, Study, VerificationReport)
        for report in kind.objects.filter(sequences__in=sequences).only("name").distinct()
    )


def _as_blockers(reports: Iterable[AccuracyReport | Study | VerificationReport]) -> list[Blocker]:
    return [Blocker(f"the report “{one}” rests on it", one.get_absolute_url()) for one in reports]


def _refuse(subject: Run | Sequence, blockers: list[Blocker]) -> None:
    if blockers:
        causes = ", and ".join(blocker.text for blocker in blockers)
        raise InputError(f"{subject} is kept, because {causes}.")
