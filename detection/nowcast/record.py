"""How a camera's own forecasts have fared. It outlasts nights and pauses.

Two things are learnt for each horizon. A ridge regression finds the share of the blend's change
that comes true, which shrinks the forecast toward persistence where the blend shows no skill, and
more slowly corrects its weights. The range's width follows its misses by adaptive conformal
inference (Gibbs and Candès, 2021).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel, pixelwise
from detection.nowcast.blend import Blend
from detection.nowcast.corridor import HORIZONS_S
from detection.nowcast.history import TERMS

_FIRST_TRUST, _MOST_TRUST = 0.92, 1.1
# A change is about a third of the range, so these count for 40 and 240 independent outcomes.
_RIDGE = np.array([4.0] + [24.0] * TERMS)
_ROW = np.arange(len(HORIZONS_S))
_SHARED = 0.3 ** np.abs(_ROW[:, None] - _ROW)  # what a horizon learns from each other one
_MEMORY_S = 20 * 3600.0  # of daylight
_MISSES = 0.1  # on each side
_WIDENING = 0.12  # in logs, for one independent outcome
_WIDEST = 1.4  # in logs, either way
_ALIKE_S = 0.5 * HORIZONS_S  # forecasts made within this of each other tell nearly the same
_LOG_STEP_S = 10.0  # faster cameras add nothing to learn from
_DUE_WITHIN_S = 10.0
# Without readings nothing can be learnt, and the level itself is in doubt.
_UNMEASURED_FACTOR = 1.11


@dataclass
class Record:
    """The sums of the regression, and the forecasts that are not due yet.

    Attributes
    ----------
    sums
        For each horizon, the blend's change and its terms, times themselves and times what was left
        to explain. They are in units of the range.
    widening
        The logs of the factors on the range's lower side and its upper, by horizon.
    issued_s, issued
        For each forecast and horizon: the index then, the range's ends, the change and its terms.
    """

    sums: Floats = field(default_factory=lambda: np.zeros((len(_ROW), TERMS + 1, TERMS + 2)))
    widening: Floats = field(default_factory=lambda: np.zeros((2, len(_ROW))))
    issued_s: Floats = field(default_factory=lambda: np.zeros(0))
    issued: Floats = field(default_factory=lambda: np.zeros((0, len(_ROW), TERMS + 4), np.float32))

    def weights(self) -> Floats:
        """By horizon: what is added to the first trust, and to the weight of each term."""
        return _solved(self.sums)

    def adjusted(
        self, index: float, blend: Blend, is_measured: bool = True, weights: Floats | None = None
    ) -> Floats:
        """Rows of the index's mean, its 10th and its 90th percentile."""
        weights = self.weights() if weights is None else weights
        factor = 1.0 if is_measured else _UNMEASURED_FACTOR
        said = blend.change, blend.terms, blend.below, blend.above
        return _adjusted(float(index), *said, weights, self.widening, factor)

    def issue(self, time_s: float, index: float, blend: Blend, forecast: Floats) -> None:
        """Keep an `adjusted` forecast until it is due."""
        latest = float(time_s), float(index), forecast, blend.change, blend.terms
        self.issued_s, self.issued = _issued(self.issued_s, self.issued, *latest)

    def verify(self, time_s: float, elapsed_s: float, index: float) -> None:
        """Learn from a measured index, `elapsed_s` after the last."""
        if self.issued_s.size:
            outcome = float(time_s), float(elapsed_s), float(index)
            _learn(self.sums, self.widening, self.issued_s, self.issued, *outcome)


@pixelwise
def _solved(sums: Floats) -> Floats:
    """Each horizon's ridge regression, by Gaussian elimination: its matrix is positive definite."""
    horizons, size, _ = sums.shape
    weights, lines = np.empty((horizons, size)), sums.reshape(horizons, -1)
    for horizon in range(horizons):
        line = np.zeros(lines.shape[1])
        for other in range(horizons):
            for i in range(line.size):
                line[i] += _SHARED[horizon, other] * lines[other, i]
        system = line.reshape(size, size + 1)
        for pivot in range(size):
            system[pivot, pivot] += _RIDGE[pivot]
            for row in range(pivot + 1, size):
                factor = system[pivot, row] / system[pivot, pivot]
                for column in range(np.uint64(row), np.uint64(size + 1)):
                    system[row, column] -= factor * system[pivot, column]
        for row in range(size - 1, -1, -1):
            rest = system[row, size]
            for column in range(row + 1, size):
                rest -= system[row, column] * weights[horizon, column]
            weights[horizon, row] = rest / system[row, row]
    return weights


@kernel()
def _adjusted(
    index: float,
    change: Floats,
    terms: Floats,
    below: Floats,
    above: Floats,
    weights: Floats,
    widening: Floats,
    factor: float,
) -> Floats:
    indices = np.empty((3, change.size))
    for step, own in enumerate(weights):
        mean = index + min(max(_FIRST_TRUST + own[0], 0.0), _MOST_TRUST) * change[step]
        for term in range(TERMS):
            mean += own[1 + term] * terms[step, term]
        indices[0, step] = mean
        indices[1, step] = mean - factor * math.exp(widening[0, step]) * below[step]
        indices[2, step] = mean + factor * math.exp(widening[1, step]) * above[step]
    return indices


@kernel()
def _issued(
    issued_s: Floats,
    issued: Floats,
    time_s: float,
    index: float,
    forecast: Floats,
    change: Floats,
    terms: Floats,
) -> tuple[Floats, Floats]:
    """The pending forecasts with one more, unless the last is too recent."""
    times_s, count = np.empty(issued_s.size + 1), 0
    pending = np.empty((times_s.size, _ROW.size, TERMS + 4), np.float32)
    for old, then_s in enumerate(issued_s):
        if 0 <= time_s - then_s < _LOG_STEP_S:
            return issued_s, issued
        if 0 < time_s - then_s < HORIZONS_S[-1] + _DUE_WITHIN_S:
            copy, own = pending[count].ravel(), issued[old].ravel()
            for i in range(own.size):
                copy[i] = own[i]
            times_s[count], count = then_s, count + 1
    times_s[count] = time_s
    for step, row in enumerate(pending[count]):
        row[0], row[1], row[2], row[3] = index, forecast[1, step], forecast[2, step], change[step]
        for term in range(TERMS):
            row[4 + term] = terms[step, term]
    return times_s[: count + 1], pending[: count + 1]


@kernel()
def _learn(
    sums: Floats,
    widening: Floats,
    issued_s: Floats,
    issued: Floats,
    time_s: float,
    elapsed_s: float,
    index: float,
) -> None:
    """From each horizon's forecast that is due now, if there is one."""
    kept = math.exp(-min(elapsed_s, 300.0) / _MEMORY_S)
    for step, horizon_s in enumerate(HORIZONS_S):
        nearest, least_s = 0, math.inf
        for old, then_s in enumerate(issued_s):
            if abs(then_s + horizon_s - time_s) < least_s:
                nearest, least_s = old, abs(then_s + horizon_s - time_s)
        due, own = issued[nearest, step], sums[step]
        then, low, high, said = due[0], np.float64(due[1]), np.float64(due[2]), due[3:]
        weight = (least_s <= _DUE_WITHIN_S) * min(elapsed_s / _ALIKE_S[step], 1.0)
        for row in range(said.size):
            weighted = weight / (high - low + 0.02) ** 2 * said[row]
            for column in range(said.size):
                own[row, column] = kept * own[row, column] + weighted * said[column]
            own[row, -1] = kept * own[row, -1] + weighted * (index - then - _FIRST_TRUST * said[0])
        for side, is_missed in enumerate((index < low, index > high)):
            moved = widening[side, step] + _WIDENING * weight * (is_missed - _MISSES)
            widening[side, step] = min(max(moved, -_WIDEST), _WIDEST)
