"""What a draft's files tell before their camera is known: its keys so far, and a frame to show."""

from contextlib import ExitStack, suppress
from datetime import datetime
from functools import lru_cache
from typing import Any

from pydantic import ValidationError

from detection.camera import Camera
from detection.errors import InputError
from detection.io import MissingSettingError, find_camera
from detection.io.frames.timing import Schedule
from detection.io.intake.bands import recognise_band
from detection.io.intake.index import FrameIndex
from detection.io.intake.roles import by_role
from detection.io.sources.listing import list_all
from skyweb.uploads.models import Draft
from skyweb.uploads.pieces import open_files

# A preview asks for the same frame at every key that is pressed, and a video takes seconds to list.
_CACHED_FRAMES = 2
# The keys that decide which files are frames, and when they were taken.
_LISTING_KEYS = {"band", "time_zone", "name_pattern"}


def known_keys(draft: Draft) -> dict[str, Any]:
    """The keys of any camera file, with the answers given. If it states no band, the frames'."""
    keys: dict[str, Any] = {}
    with ExitStack() as stack:
        members = list_all(open_files(draft), stack)
        with suppress(MissingSettingError):
            camera = find_camera(str(draft), members, needs_lens=False)
            keys = camera.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        keys["band"] = keys.get("band") or recognise_band(members)
    return keys | {
        key: draft.options[key] for key in ("units", "time_zone") if key in draft.options
    }


def schedule_of(draft: Draft) -> dict[str, Any]:
    """The start and the interval, as far as they have been given."""
    return {key: draft.options[key] for key in Schedule.model_fields if key in draft.options}


def lacks_times(draft: Draft) -> bool:
    """Whether the frames' times are unknown, as far as that shows without their camera."""
    try:
        frame_at(draft, Camera.from_dict(known_keys(draft), needs_lens=False), 0.5)
    except InputError as error:  # Any other fault is reported once there is a camera.
        return isinstance(error, MissingSettingError)
    return False


def frame_at(draft: Draft, camera: Camera, share: float) -> tuple[datetime, bytes]:
    """The time and the bytes of the frame this far through the draft, from 0 to 1.

    Raises `MissingSettingError` if the times are unknown, and `InputError` if there is no frame.
    """
    try:
        schedule = Schedule.model_validate(schedule_of(draft))
    except ValidationError as error:
        raise InputError.from_validation(str(draft), error) from None
    listing = Camera.from_dict(camera.model_dump(include=_LISTING_KEYS), needs_lens=False)
    return _frame_at(draft, listing, schedule, share)


@lru_cache(_CACHED_FRAMES)
def _frame_at(
    draft: Draft, camera: Camera, schedule: Schedule, share: float
) -> tuple[datetime, bytes]:
    with ExitStack() as stack:
        index = FrameIndex(str(draft), by_role(list_all(open_files(draft), stack)), camera)
        frames = index.in_time_order(schedule)
        time, entry = frames[round(share * (len(frames) - 1))]
        return time, entry.read()
