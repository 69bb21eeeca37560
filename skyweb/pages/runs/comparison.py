"""Where two runs of one sequence disagree."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from detection.figures.timeline import gaps
from skyweb.runs.models import Run

# Winds further apart than this send a cloud past the Sun in one run and over it in the other.
DIRECTION_TOLERANCE_DEG = 30


@dataclass
class Disagreement:
    """Neighbouring frames with one label that disagree in one way.

    If the two `counts` are equal, `layer` is the lowest whose wind directions differ.
    """

    start: datetime
    end: datetime
    frames: int
    counts: tuple[int | None, int | None]
    layer: int | None
    label: int | None


@dataclass(frozen=True)
class Comparison:
    """The number of frames that both runs have done, and the disagreements among them."""

    frames: int
    disagreements: list[Disagreement]

    @property
    def same_count(self) -> int:
        return self.frames - sum(one.frames for one in self.disagreements if one.layer is None)

    @property
    def other_wind(self) -> int:
        return sum(one.frames for one in self.disagreements if one.layer is not None)


def compare(first: Run, second: Run) -> Comparison:
    other_rows = second.results.values_list("time", "count", "layers")
    theirs = {time: (count, layers) for time, count, layers in other_rows}
    ours = first.results.order_by("time")
    rows = ours.values_list("time", "count", "layers", "frame__label__layers")
    shared = [row for row in rows if row[0] in theirs]
    breaks = set(gaps([row[0].timestamp() for row in shared]))

    disagreements: list[Disagreement] = []
    before = None
    for index, (time, count, layers, label) in enumerate(shared):
        other_count, other_layers = theirs[time]
        layer = _layer_with_other_wind(layers, other_layers) if count == other_count else None
        kind = (count, other_count), layer, label
        if kind == before and (count != other_count or layer):
            disagreements[-1].end = time
            disagreements[-1].frames += 1
        elif count != other_count or layer:
            disagreements.append(Disagreement(time, time, 1, *kind))
        before = None if index in breaks else kind
    return Comparison(len(shared), disagreements)


def _layer_with_other_wind(ours: list[dict[str, Any]], theirs: list[dict[str, Any]]) -> int | None:
    for number, pair in enumerate(zip(ours, theirs, strict=False), start=1):
        one, other = (layer["direction_from_deg"] for layer in pair)
        is_known = one is not None and other is not None
        if is_known and abs((one - other + 180) % 360 - 180) > DIRECTION_TOLERANCE_DEG:
            return number
    return None
