"""A layer's height from several sources, each weighed by its error.

Heights are handled as logarithms, in which the errors of most sources are about normal.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from detection.common.arrays import Floats
from detection.sites.results import HeightSource

LOWEST_M, HIGHEST_M = 200.0, 14_000.0
"""The heights that are searched for a layer."""
Z_90 = 1.2816
"""The 90th percentile of the standard normal distribution."""
MAX_ERROR = 0.5
"""A height with a larger error, whose range spans a factor of 3.6, is unknown."""
_DRIFT_PER_ROOT_S = 0.08 / math.sqrt(3600)  # a base wanders by about 8 % in an hour
_FRESH_S = 300.0  # an older estimate is only remembered
_CONFLICT_SIGMAS = 3.0  # a source that is farther from the best one has seen something else
_USUAL_M = 2000.0
_USUAL_SPEED_M_S = 10.0
_GUESSED_M = (800.0, 6000.0)  # a guess is kept within these


@dataclass(frozen=True)
class Estimate:
    """The logarithm of a height in metres above ground, and its standard error at a Unix time."""

    log_height: float
    error: float
    time_s: float

    @classmethod
    def from_posterior(cls, log_heights: Floats, weights: Floats, time_s: float) -> Self:
        """The median of a distribution over rising heights, and an error from its spread."""
        cumulative = (np.cumsum(weights) - weights / 2) / weights.sum()
        low, median, high = np.interp([0.1, 0.5, 0.9], cumulative, log_heights).tolist()
        return cls(median, (high - low) / (2 * Z_90), time_s)

    @property
    def metres(self) -> tuple[float, float, float]:
        """The height, and its 10th and 90th percentile."""
        height_m, factor = math.exp(self.log_height), math.exp(Z_90 * self.error)
        return height_m, height_m / factor, height_m * factor

    def at(self, time_s: float) -> "Estimate":
        """With the error that it has at a later time, since the layer may have risen or sunk."""
        drift = _DRIFT_PER_ROOT_S * math.sqrt(max(time_s - self.time_s, 0))
        return replace(self, error=math.hypot(self.error, drift))

    def sigmas_from(self, other: "Estimate") -> float:
        """How many standard errors lie between two estimates."""
        return abs(self.log_height - other.log_height) / math.hypot(self.error, other.error)


class Height(NamedTuple):
    """What all the sources say together, and the one that weighs most."""

    estimate: Estimate
    source: HeightSource


@dataclass
class Heights:
    """The latest estimate of each source by its name, and their `fused` one."""

    estimates: dict[str, Estimate] = field(default_factory=dict)
    fused: Height | None = None

    def add(self, source: HeightSource, estimate: Estimate | None) -> None:
        """Take in a source's estimate, unless its last one still says much more."""
        if estimate is None or estimate.error > MAX_ERROR:
            return
        old = self.estimates.get(source)
        if old is None or estimate.error <= 2 * old.at(estimate.time_s).error:
            self.estimates[source.value] = estimate

    def combined(self, time_s: float, without: HeightSource | None = None) -> Height | None:
        """The mean of the sources at a Unix time, weighted by their inverse variances."""
        aged = {name: one.at(time_s) for name, one in self.estimates.items() if name != without}
        if not aged:
            return None
        best = min(aged, key=lambda name: aged[name].error)
        estimate = weighted_mean(aged.values())
        if estimate.error > MAX_ERROR:
            return None
        is_fresh = time_s - aged[best].time_s <= _FRESH_S
        return Height(estimate, HeightSource(best) if is_fresh else HeightSource.REMEMBERED)

    def working_m(self, wind: Floats | None) -> float:
        """The fused height, or else that at which a `wind` on the plane has a usual speed."""
        if self.fused:
            return self.fused.estimate.metres[0]
        if wind is None or not wind.any():
            return _USUAL_M
        return float(np.clip(_USUAL_SPEED_M_S / math.hypot(*wind.tolist()), *_GUESSED_M))


def weighted_mean(estimates: Iterable[Estimate]) -> Estimate:
    """Join independent estimates. Those in conflict with the best are left out.

    Where the rest differ by more than their errors allow, the error grows by Birge's ratio (1932).
    """
    best, *others = sorted(estimates, key=lambda one: one.error)
    kept = [best, *(one for one in others if one.sigmas_from(best) < _CONFLICT_SIGMAS)]
    values, errors = np.array([(one.log_height, one.error) for one in kept]).T
    weights = errors**-2
    mean = float(weights @ values / weights.sum())
    birge_squared = weights @ (values - mean) ** 2 / max(len(kept) - 1, 1)
    return Estimate(mean, math.sqrt(max(birge_squared, 1) / weights.sum()), best.time_s)
