"""Storing an upload as what it turns out to be: one camera's sequence, or a whole site."""

from contextlib import ExitStack
from functools import partial
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction

from detection.io import SiteSource, Upload, open_input
from detection.io.intake.grouping import is_site_file
from detection.io.sources.listing import list_all
from detection.methods import METHODS, check_camera
from skyweb.cameras.services import find_camera
from skyweb.forecasts import readings, replays
from skyweb.forecasts.models import SiteRun
from skyweb.runs.models import Run
from skyweb.runs.services import submit_source
from skyweb.sites.services import add_named_site


@transaction.atomic
def submit_files(
    files: list[Upload],
    name: str = "",
    camera: str = "",
    method: str = "",
    user: User | None = None,
    is_simulated: bool = False,
    from_learnt: bool = False,
    **keys: Any,
) -> Run | SiteRun:
    """`skyweb.runs.services.submit`, but files with a `site.toml` become a site, with its run.

    Each of its cameras gets a sequence and a run. After an `InputError` nothing is stored.
    """
    named = find_camera(camera) if camera else None
    submit = partial(
        submit_source, method=method, user=user, is_simulated=is_simulated, from_learnt=from_learnt
    )
    with open_input(files, named.to_engine() if named else None, keys) as source:
        if not isinstance(source, SiteSource):
            return submit(source, named, name)
        if method in METHODS:  # Before any camera's frames are read.
            for own in source.cameras.values():
                check_camera(method, own.camera)
        name = name or source.name
        runs = {key: submit(own, None, f"{name}/{key}") for key, own in source.cameras.items()}
        cameras = {run.sequence.camera for run in runs.values()}
        site = add_named_site(name, source.site, cameras, is_simulated=is_simulated)
        readings.store(site, map(readings.from_engine, source.readings()), is_new=False)
    unused = [f"the camera {named} is not used: a site's have their own files"] if named else []
    skipped = [file._asdict() for file in source.skipped]
    return replays.start_run(site, runs, skipped=skipped, notes=[*source.notes, *unused])


def holds_site(files: list[Upload]) -> bool:
    """Whether there is a `site.toml` among these files, or in their archives."""
    with ExitStack() as stack:
        return any(is_site_file(member.name) for member in list_all(files, stack))
