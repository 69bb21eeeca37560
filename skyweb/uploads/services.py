"""From a draft to a sequence or a site."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone

from detection.errors import InputError
from detection.io import MissingSettingError, NoFrameError, Upload
from skyweb.common.wording import in_plain_words
from skyweb.runs.models import Run
from skyweb.uploads.intake import holds_site, submit_files
from skyweb.uploads.models import Draft
from skyweb.uploads.pieces import open_files

# Long enough to find out a camera's details and come back the next day.
KEEP_HOURS = 48


@transaction.atomic
def finish(draft: Draft, choices: Mapping[str, Any]) -> Draft:
    """Try to make the draft a sequence or a site, and run it. If that fails, it keeps its files.

    Returns the draft with its `sequence`, its `site` or its `problem`. `choices` join those made
    before, and an empty one withdraws an earlier answer.
    """
    draft = Draft.objects.select_for_update().get(pk=draft.pk)
    if draft.is_finished:
        return draft
    draft.options = {key: value for key, value in {**draft.options, **choices}.items() if value}
    draft.problem, draft.missing, draft.skipped = "", "", []
    try:
        files = open_files(draft)
        if folder := _common_folder(files):
            draft.options.setdefault("name", folder)
        run = submit_files(files, user=draft.user, **draft.options)
    except InputError as error:
        draft.problem = in_plain_words(str(error))
        if isinstance(error, MissingSettingError):
            # A site's cameras are those of its own files, so no other can be named.
            is_answerable = error.setting != "camera" or not holds_site(files)
            draft.missing = error.setting if is_answerable else ""
        elif isinstance(error, NoFrameError):
            draft.skipped = [file._asdict() for file in error.skipped]
    else:
        if isinstance(run, Run):
            draft.sequence = run.sequence
        else:
            draft.site = run.site
        draft.pieces.all().delete()
    draft.save()
    return draft


def drop_stale() -> None:
    """Delete the drafts that nobody has touched for `KEEP_HOURS`, with their files."""
    Draft.objects.filter(touched_at__lt=timezone.now() - timedelta(hours=KEEP_HOURS)).delete()


def _common_folder(files: list[Upload]) -> str:
    tops = {file.name.partition("/")[0] if "/" in file.name else "" for file in files}
    return tops.pop() if len(tops) == 1 else ""
