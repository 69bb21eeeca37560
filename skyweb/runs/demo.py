"""The sequence that a new installation starts with."""

import tempfile
from pathlib import Path

from django.db import transaction

from detection.io import open_source
from detection.simulation import simulate, write_girasol
from skyweb.cameras.services import store_camera
from skyweb.labels.services import import_from_source
from skyweb.runs.services import start_run
from skyweb.sequences.models import Sequence
from skyweb.sequences.services import store_sequence

NAME = "Demo: cumulus under altocumulus"
# Half an hour of sky: a timeline worth looking at, yet quick to render.
FRAME_COUNT = 120


@transaction.atomic
def queue_demo() -> None:
    """Store a simulated two-layer sequence and queue its run, unless it is there already."""
    if Sequence.objects.filter(name=NAME, is_simulated=True).exists():
        return
    with tempfile.TemporaryDirectory() as folder:
        files = write_girasol(simulate("cu-ac", seed=1, frame_count=FRAME_COUNT), Path(folder))
        with open_source([files]) as source:
            sequence = store_sequence(source, store_camera(source.camera), NAME)
            import_from_source(sequence, source, user=None)
    sequence.is_simulated = True
    sequence.save(update_fields=["is_simulated"])
    start_run(sequence)
