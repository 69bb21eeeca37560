"""Starting runs."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction

from detection.camera import Camera
from detection.detector import Detector
from detection.io import Upload, open_source
from detection.methods import METHODS, check_camera
from skyweb.cameras.services import find_camera, store_camera
from skyweb.jobs.tasks import wake
from skyweb.labels.services import import_from_source
from skyweb.runs.models import Run
from skyweb.sequences.models import Sequence
from skyweb.sequences.services import adapt_camera, store_sequence


@transaction.atomic
def submit(
    files: list[Upload],
    name: str = "",
    camera: str = "",
    method: str = "",
    user: User | None = None,
    is_simulated: bool = False,
    **keys: Any,
) -> Run:
    """Store `files` as one sequence and queue its run. After an `InputError` nothing is stored.

    `keys` are camera keys, such as `units`, that replace those of the camera named or found.
    """
    named = find_camera(camera) if camera else None
    with open_source(files, named.to_engine() if named else None, keys) as source:
        if method in METHODS:  # Before the frames are read, which may take minutes.
            check_camera(method, source.camera)
        stored = adapt_camera(named, source.camera) if named else store_camera(source.camera)
        sequence = store_sequence(source, stored, name, is_simulated)
        import_from_source(sequence, source, user)
    return start_run(sequence, method)


def start_run(
    sequence: Sequence, method: str = "", settings: Mapping[str, Any] | None = None
) -> Run:
    """Queue a run. What is not given comes from the camera's default, or else the method's.

    The run keeps every setting, so that a later change of defaults can't alter it.
    """
    keys = sequence.camera.keys
    method, settings = sequence.camera.complete(method, settings)
    detector = Detector(Camera.from_dict(keys), method, settings)
    run = Run.objects.create(
        sequence=sequence, method=method, settings=detector.settings, camera_keys=keys
    )
    transaction.on_commit(partial(wake, Run, run.pk))
    return run
