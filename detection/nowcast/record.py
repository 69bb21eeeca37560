"""How a camera's own forecasts have fared. It outlasts nights and pauses.

Two things are learnt for each horizon. A ridge regression finds the share of the blend's change
that comes true, which shrinks the forecast toward persistence where the blend shows no skill, and
more slowly corrects its weights. The range's width follows its misses by adaptive conformal
inference (Gibbs and Candès, 2021).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.arrays import Floats
from detection.nowcast.blend import Blend
from detection.nowcast.corridor import HORIZONS_S
from detection.nowcast.history import TERMS

_FIRST_TRUST, _MOST_TRUST = 0.92, 1.1
# A change is about a third of the range, so these count for 40 and 240 independent outcomes.
_RIDGE = np.diag([4.0] + [24.0] * TERMS)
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
        sums = (_SHARED @ self.sums.reshape(len(_ROW), -1)).reshape(self.sums.shape)
        return np.linalg.solve(sums[..., :-1] + _RIDGE, sums[..., -1:])[..., 0]

    def adjusted(
        self, index: float, blend: Blend, is_measured: bool = True, weights: Floats | None = None
    ) -> Floats:
        """Rows of the index's mean, its 10th and its 90th percentile."""
        weights = self.weights() if weights is None else weights
        trust = np.minimum(np.maximum(_FIRST_TRUST + weights[:, 0], 0), _MOST_TRUST)
        mean = index + trust * blend.change + (weights[:, 1:] * blend.terms).sum(axis=1)
        factors = np.exp(self.widening) * (1 if is_measured else _UNMEASURED_FACTOR)
        below, above = factors * (blend.below, blend.above)
        return np.array([mean, mean - below, mean + above])

    def issue(self, time_s: float, index: float, blend: Blend, forecast: Floats) -> None:
        """Keep an `adjusted` forecast until it is due."""
        age_s = time_s - self.issued_s
        if not np.any((age_s >= 0) & (age_s < _LOG_STEP_S)):
            pending = (age_s > 0) & (age_s < HORIZONS_S[-1] + _DUE_WITHIN_S)
            latest = np.column_stack(
                [[index] * len(_ROW), *forecast[1:], blend.change, blend.terms]
            )
            self.issued_s = np.append(self.issued_s[pending], time_s)
            self.issued = np.concatenate([self.issued[pending], latest[None]], dtype=np.float32)

    def verify(self, time_s: float, elapsed_s: float, index: float) -> None:
        """Learn from a measured index, `elapsed_s` after the last."""
        if not self.issued_s.size:
            return
        lateness_s = np.abs(self.issued_s[:, None] + HORIZONS_S - time_s)
        due = self.issued[lateness_s.argmin(axis=0), _ROW].astype(float)
        (then, low, high, change), said = due[:, :4].T, due[:, 3:]
        weights = (lateness_s.min(axis=0) <= _DUE_WITHIN_S) * np.minimum(elapsed_s / _ALIKE_S, 1)
        columns = np.column_stack([said, index - then - _FIRST_TRUST * change])
        weighted = (weights / (high - low + 0.02) ** 2)[:, None] * said
        products = weighted[:, :, None] * columns[:, None]
        self.sums = math.exp(-min(elapsed_s, 300) / _MEMORY_S) * self.sums + products
        misses = np.array([index < low, index > high]) - _MISSES
        self.widening = np.clip(self.widening + _WIDENING * weights * misses, -_WIDEST, _WIDEST)
