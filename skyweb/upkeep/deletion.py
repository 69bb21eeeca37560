"""Deleting a sequence, with all that rests on it."""

from django.db import transaction

from detection.errors import InputError
from skyweb.jobs import leases
from skyweb.reports.models import AccuracyReport, Study, VerificationReport
from skyweb.sequences.models import Sequence
from skyweb.streams.services import forget_day


@transaction.atomic
def delete_sequence(sequence: Sequence) -> None:
    """Delete a sequence with its frames, labels, runs and results, unless a report cites it."""
    for kind in (AccuracyReport, Study, VerificationReport):
        if report := kind.objects.filter(sequences=sequence).first():
            raise InputError(f"{sequence} is kept, because the report “{report}” rests on it.")
    if sequence.frames.filter(waiting__isnull=False).exists():
        raise InputError(f"{sequence} has streamed frames that wait for a result. Try again later.")
    leases.cancel(sequence.runs.all())  # So that no worker adds results meanwhile.
    sequence.runs.all().delete()
    sequence.frames.only("pk").delete()  # Django loads what it deletes: leave the images out.
    sequence.delete()
    forget_day(sequence)
