"""What was understood of an upload."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from statistics import median

from django.db.models import Count, Q
from django.utils.text import capfirst

from detection.figures.timeline import GAP_INTERVALS
from detection.io import Skipped
from detection.io.intake.index import summarise_skipped
from skyweb.sequences.models import Sequence
from skyweb.sites.models import Site


@dataclass(frozen=True)
class Gap:
    """A pause, from the frame before it to the frame after."""

    start: datetime
    end: datetime

    @property
    def duration_s(self) -> float:
        return (self.end - self.start).total_seconds()


@dataclass(frozen=True)
class Summary:
    """`interval_s` is the median, or None for one frame. The counts are of frames."""

    interval_s: float | None
    gaps: list[Gap]
    with_weather: int
    with_irradiance: int
    with_cloud_bases: int
    labelled: int


def summarise(sequence: Sequence) -> Summary:
    """The timing of a sequence's frames, and what came with them. The longest gap is first."""
    times = sequence.frames.order_by("time").values_list("time", flat=True)
    pauses = [Gap(*pair) for pair in pairwise(times)]
    interval_s = median(pause.duration_s for pause in pauses) if pauses else None
    gaps = [pause for pause in pauses if pause.duration_s > GAP_INTERVALS * (interval_s or 0)]
    counts = sequence.frames.aggregate(
        with_weather=Count("pk", filter=~Q(readings__air_temperature_c=None)),
        with_irradiance=Count("pk", filter=~Q(readings__ghi_w_m2=None)),
        with_cloud_bases=Count("pk", filter=Q(readings__cloud_bases_m__0__isnull=False)),
        labelled=Count("label"),
    )
    return Summary(interval_s, sorted(gaps, key=lambda gap: -gap.duration_s), **counts)


def site_remarks(site: Site) -> list[str]:
    """What to check about a site's upload, and what was left out of it, in a few sentences."""
    if (run := site.runs.filter(is_live=False).order_by("pk").first()) is None:
        return []
    skipped = [Skipped(**file) for file in run.skipped] + [
        Skipped(f"{use.name}/{file['name']}", file["reason"])
        for use in run.camera_runs.select_related("run__sequence")
        for file in use.run.sequence.skipped
    ]
    remarks = [*run.notes, *(f"skipped {line}" for line in summarise_skipped(skipped))]
    return [f"{capfirst(remark)}." for remark in remarks]


def by_reason(skipped: Iterable[Mapping[str, str]]) -> list[tuple[str, list[str]]]:
    """Each reason with its files' names, the commonest first."""
    names = defaultdict(list)
    for file in skipped:
        names[file["reason"]].append(file["name"])
    return sorted(names.items(), key=lambda item: -len(item[1]))
