"""Where two runs of one sequence disagree, and how far apart their winds are."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from statistics import median
from typing import Any, NamedTuple

from detection.figures.timeline import gaps
from skyweb.runs.models import Run

# Winds further apart than this send a cloud past the Sun in one run and over it in the other.
DIRECTION_TOLERANCE_DEG = 30
# Of the faster wind. Its cloud reaches the Sun in 3 minutes where the slower one's takes 4.
SPEED_TOLERANCE = 0.25
# In m/s per km. Two winds that are both nearly calm differ by less, whatever their ratio.
LEAST_SPEED_DIFFERENCE = 0.5


class Wind(NamedTuple):
    """A layer's wind in one frame. The speed is in m/s per km of height. None is unknown."""

    direction_from_deg: float | None
    speed_per_km: float | None


class Finding(NamedTuple):
    """What one run found in a frame: its count, and each layer's wind, lowest first."""

    layers: int | None
    winds: list[Wind]


class OtherWind(NamedTuple):
    """The lowest layer whose winds differ, and in what."""

    layer: int
    in_direction: bool
    in_speed: bool


@dataclass
class Disagreement:
    """Neighbouring frames with one label that disagree in one way.

    `findings` are the two runs' in the first of them. `wind` is None if their counts differ.
    """

    start: datetime
    end: datetime
    frames: int
    findings: tuple[Finding, Finding]
    wind: OtherWind | None
    label: int | None


class LayerWinds(NamedTuple):
    """Medians over the frames in which the counts agree, and both runs know this layer's wind."""

    layer: int
    frames: int
    speeds_per_km: tuple[float, float]
    speeds_apart_per_km: float
    directions_apart_deg: float


@dataclass(frozen=True)
class Comparison:
    """The number of frames that both runs have done, their disagreements, and their winds."""

    frames: int
    disagreements: list[Disagreement]
    layers: list[LayerWinds]

    @property
    def same_count(self) -> int:
        return self.frames - sum(one.frames for one in self.disagreements if one.wind is None)

    @property
    def other_wind(self) -> int:
        return sum(one.frames for one in self.disagreements if one.wind)


def compare(first: Run, second: Run) -> Comparison:
    """Compare two runs over the frames that both have done."""
    other_rows = second.results.values_list("time", "count", "layers")
    theirs = {time: _finding(count, layers) for time, count, layers in other_rows}
    ours = first.results.order_by("time")
    rows = ours.values_list("time", "count", "layers", "frame__label__layers")
    shared = [
        (time, (_finding(count, layers), theirs[time]), label)
        for time, count, layers, label in rows
        if time in theirs
    ]
    breaks = set(gaps([time.timestamp() for time, _, _ in shared]))

    disagreements: list[Disagreement] = []
    before = None
    for index, (time, findings, label) in enumerate(shared):
        one, other = findings
        wind = _other_wind(one, other)
        kind = one.layers, other.layers, wind, label
        if wind or one.layers != other.layers:
            if kind == before:
                disagreements[-1].end = time
                disagreements[-1].frames += 1
            else:
                disagreements.append(Disagreement(time, time, 1, findings, wind, label))
        before = None if index in breaks else kind
    return Comparison(len(shared), disagreements, _layer_winds([row[1] for row in shared]))


def _finding(count: int | None, layers: list[dict[str, Any]]) -> Finding:
    return Finding(count, [Wind(one["direction_from_deg"], one["speed_per_km"]) for one in layers])


def _paired_winds(one: Finding, other: Finding) -> list[tuple[Wind, Wind]]:
    """Each layer's two winds. With different counts, no layer is known to be the same."""
    return list(zip(one.winds, other.winds, strict=False)) if one.layers == other.layers else []


def _other_wind(one: Finding, other: Finding) -> OtherWind | None:
    for layer, pair in enumerate(_paired_winds(one, other), start=1):
        in_direction = (_directions_apart_deg(*pair) or 0) > DIRECTION_TOLERANCE_DEG
        in_speed = _speeds_differ(*pair)
        if in_direction or in_speed:
            return OtherWind(layer, in_direction, in_speed)
    return None


def _directions_apart_deg(one: Wind, other: Wind) -> float | None:
    if one.direction_from_deg is None or other.direction_from_deg is None:
        return None
    return abs((one.direction_from_deg - other.direction_from_deg + 180) % 360 - 180)


def _speeds_differ(one: Wind, other: Wind) -> bool:
    if one.speed_per_km is None or other.speed_per_km is None:
        return False
    slower, faster = sorted((one.speed_per_km, other.speed_per_km))
    return faster - slower > max(SPEED_TOLERANCE * faster, LEAST_SPEED_DIFFERENCE)


def _layer_winds(frames: list[tuple[Finding, Finding]]) -> list[LayerWinds]:
    by_layer = defaultdict(list)
    for findings in frames:
        for layer, (one, other) in enumerate(_paired_winds(*findings), start=1):
            apart_deg = _directions_apart_deg(one, other)
            ours, theirs = one.speed_per_km, other.speed_per_km
            if ours is not None and theirs is not None and apart_deg is not None:
                by_layer[layer].append((ours, theirs, abs(ours - theirs), apart_deg))
    summaries = []
    for layer, rows in sorted(by_layer.items()):
        ours, theirs, speeds_apart, apart_deg = map(median, zip(*rows, strict=True))
        summaries.append(LayerWinds(layer, len(rows), (ours, theirs), speeds_apart, apart_deg))
    return summaries
