"""One minute's forecast in the few numbers that head a site's page and its card."""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from detection.figures.sites.units import PowerUnit
from detection.sites import HORIZONS_S, Basis, PowerSeries, Site, SiteResult

SHOWN_MINUTES = (5, 15, 30)  # For a plant's controller, a market's quarter hour, and the last.
RAMP_MINUTES = 10  # About as far as cameras see low cloud coming.
_LIKELY = 0.5
_BASES = {
    Basis.IMAGE: "cloud in view",
    Basis.MIXED: "cloud partly in view",
    Basis.STATISTICS: "measurements alone",
    Basis.CLIMATOLOGY: "a usual sky, as nothing recent is known",
}


class Outlook(NamedTuple):
    """The forecast for one horizon, as text with its unit."""

    minutes: int
    mean: str
    range: str


class Row(NamedTuple):
    """The power of a block, or of the plant."""

    block: str
    now: str
    is_measured: bool
    capacity: str
    outlooks: list[Outlook]


class Ramp(NamedTuple):
    """The probability of a ramp within `RAMP_MINUTES`."""

    direction: str
    probability: float

    @property
    def is_likely(self) -> bool:
        return self.probability >= _LIKELY


class Stretch(NamedTuple):
    """Successive horizons that rest on the same."""

    basis: Basis
    words: str
    minutes: int
    last_minute: int


@dataclass(frozen=True)
class Summary:
    """Of a result, and the site as it was when that was issued."""

    site: Site
    result: SiteResult

    shown_minutes = SHOWN_MINUTES
    ramp_minutes = RAMP_MINUTES

    @cached_property
    def total(self) -> Row | None:
        total, capacity_kw = self.result.total, self.site.capacity_kw
        return _row(total, capacity_kw, PowerUnit.suiting(capacity_kw)) if total else None

    @property
    def blocks(self) -> list[Row]:
        capacities_kw = [block.capacity_kw for block in self.site.blocks]
        unit = PowerUnit.suiting(max(capacities_kw, default=0))
        pairs = zip(self.result.power, capacities_kw, strict=False)  # The total comes last.
        return [_row(series, capacity_kw, unit) for series, capacity_kw in pairs]

    @property
    def has_live_camera(self) -> bool:
        return any(camera.is_live for camera in self.result.cameras)

    @property
    def ramp_size(self) -> str:
        return PowerUnit.suiting(self.site.capacity_kw).text(self.site.ramp_threshold_kw)

    @property
    def ramps(self) -> list[Ramp]:
        total, index = self.result.total, HORIZONS_S.index(60 * RAMP_MINUTES)
        series = {"down": total.ramp_down, "up": total.ramp_up} if total else {}
        return [Ramp(direction, one[index]) for direction, one in series.items() if one]

    @property
    def stretches(self) -> list[Stretch]:
        """What the plant's forecast rests on, from the first horizon to the last."""
        total, found, last_minute = self.result.total, [], 0
        for basis, horizons in groupby(total.basis if total else ()):
            last_minute += (minutes := len(list(horizons)))
            found.append(Stretch(basis, _BASES[basis], minutes, last_minute))
        return found


def _row(series: PowerSeries, capacity_kw: float, unit: PowerUnit) -> Row:
    outlooks = []
    for minutes in SHOWN_MINUTES:
        index = HORIZONS_S.index(60 * minutes)
        ends = (unit.number(one[index]) for one in (series.power_p10_kw, series.power_p90_kw))
        outlooks.append(Outlook(minutes, unit.text(series.power_kw[index]), " to ".join(ends)))
    now_kw = series.estimated_kw if series.measured_kw is None else series.measured_kw
    is_measured = series.measured_kw is not None
    return Row(series.block, unit.text(now_kw), is_measured, unit.text(capacity_kw), outlooks)
