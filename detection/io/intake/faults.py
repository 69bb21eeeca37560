"""The faults that only the intake can see, since the detector gets sound frames in time order."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise

from detection.checks.frame_interval import clock_jump_fault
from detection.faults import Code, Fault
from detection.io.frames.timing import Timed, name_pattern, natural_order
from detection.io.sources.members import Skipped
from detection.io.times.in_files import time_in_name


def lost(files: Sequence[Skipped]) -> Fault:
    """The `frames-lost` fault for these skipped files. It goes on the next frame that is read."""
    name, reason = files[0]
    return Fault(
        Code.FRAMES_LOST,
        f"Frames could not be read, starting with {name}: {reason}. Was it copied while it was"
        " being written, or is the camera's storage failing?",
    )


def skipped_by_next_frame(
    skipped: Iterable[Skipped], frames: Sequence[Timed]
) -> dict[int, list[Skipped]]:
    """The skipped files that are named like the frames, by the index of the frame that follows."""
    patterns = {name_pattern(entry.file) for _, entry in frames if re.search(r"\d", entry.file)}
    names = [natural_order(entry.file) for _, entry in frames]
    found = defaultdict(list)
    for one in sorted(set(skipped)):
        if name_pattern(file := one.name.partition("#")[0]) in patterns:
            own = natural_order(file)
            found[next((n for n, name in enumerate(names) if name > own), len(names) - 1)].append(
                one
            )
    return found


def clock_jumps(frames: Sequence[Timed]) -> dict[datetime, Fault]:
    """Where pages, or files with a counter, have an order that their times contradict.

    Of the frames on either side of a step back, the fewer that overlap are taken to be wrong.
    """
    series = defaultdict(list)
    for frame in sorted(frames, key=lambda one: (natural_order(one.entry.file), one.entry.page)):
        if frame.entry.page is not None:
            series[frame.entry.file].append(frame)
        elif not time_in_name(frame.entry.file):
            series[name_pattern(frame.entry.file)].append(frame)
    found: dict[datetime, Fault] = {}
    for ordered in series.values():
        for place, (before, after) in enumerate(pairwise(ordered), 1):
            if after.time < before.time and _are_neighbours(before, after):
                ahead = [one.time for one in ordered[:place] if one.time > after.time]
                behind = [one.time for one in ordered[place:] if one.time < before.time]
                fault = clock_jump_fault((before.time - after.time).total_seconds())
                found |= dict.fromkeys(ahead if len(ahead) <= len(behind) else behind, fault)
    return found


def _are_neighbours(before: Timed, after: Timed) -> bool:
    """Not so where a counter has wrapped round."""
    if after.entry.page is not None:
        return True
    first, second = (re.findall(r"\d{1,30}", one.entry.file)[-1:] for one in (before, after))
    return bool(first and second) and int(second[0]) - int(first[0]) == 1
