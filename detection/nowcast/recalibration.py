"""Correct the blend by how a camera's own forecasts have fared.

Two things are learnt for each horizon. A ridge regression finds the share of the blend's change
that comes true, which shrinks the forecast toward persistence where the blend shows no skill, and
more slowly corrects the weights of its terms. The range's width follows its misses by adaptive
conformal inference (Gibbs and Candès, 2021).
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel
from detection.nowcast.blend import Blend
from detection.nowcast.corridor import HORIZONS_S
from detection.nowcast.features import TERM_COUNT

_INITIAL_TRUST = 0.92  # the share of the blend's change that is taken to come true at a new camera
_MAX_TRUST = 1.1  # the blend may be shrunk to nothing, but hardly amplified
_TRUST_RIDGE = 4.0  # a change is about a third of the range, so this counts for 40 outcomes
_TERM_RIDGE = 24.0  # and this for 240
_NEIGHBOUR_WEIGHT = 0.3  # of what the next horizon has learnt, since their errors are alike
_MEMORY_S = 20 * 3600.0  # of daylight: several kinds of weather
_MAX_FORGETTING_S = 300.0  # so that a night or a pause wipes nothing out
_MIN_RANGE = 0.02  # of the index: keeps a calm sky's outcomes from outweighing all others
_MISS_RATE = 0.1  # on each side of the range, which runs from the 10th to the 90th percentile
_WIDENING_RATE = 0.12  # in logs, for one independent outcome: settles in some dozens of them
_MAX_LOG_WIDENING = 1.4  # a factor of 4 either way
_INDEPENDENT_S = 0.5 * HORIZONS_S  # forecasts issued closer than this tell nearly the same
_MIN_INTERVAL_S = 10.0  # between forecasts that are kept: faster cameras add nothing to learn from
_DUE_WITHIN_S = 10.0  # a reading this close to a forecast's time verifies it
_UNMEASURED_WIDENING = 1.11  # without readings, the present index is itself in doubt

_HORIZONS = HORIZONS_S.size
_REGRESSORS = 1 + TERM_COUNT  # the blend's change, then each of its terms
_RIDGE = np.diag([_TRUST_RIDGE] + [_TERM_RIDGE] * TERM_COUNT)
_POOLING = _NEIGHBOUR_WEIGHT ** np.abs(np.subtract.outer(range(_HORIZONS), range(_HORIZONS)))


class IndexForecast(NamedTuple):
    """The clear-sky index at each horizon: its mean, and its 10th and 90th percentiles."""

    mean: Floats
    p10: Floats
    p90: Floats


@dataclass(frozen=True, eq=False)
class PendingForecasts:
    """The forecasts that are not due yet, with a row for each.

    Attributes
    ----------
    time_s, index
        The Unix time of issue, and the clear-sky index then.
    p10, p90
        The range, shape (forecasts, horizons).
    regressors
        The blend's change and its terms, shape (forecasts, horizons, regressors).
    """

    time_s: Floats = field(default_factory=lambda: np.zeros(0))
    index: Floats = field(default_factory=lambda: np.zeros(0))
    p10: Floats = field(default_factory=lambda: np.zeros((0, _HORIZONS)))
    p90: Floats = field(default_factory=lambda: np.zeros((0, _HORIZONS)))
    regressors: Floats = field(
        default_factory=lambda: np.zeros((0, _HORIZONS, _REGRESSORS), np.float32)
    )


@dataclass
class OnlineRecalibration:
    """What a camera's verified forecasts have taught. It outlasts nights and pauses.

    Attributes
    ----------
    normal_equations
        For each horizon, XᵀWX with XᵀWy as a last column. X holds the regressors, y is the error
        of the blend under the initial trust, and W puts both in units of the range.
    log_widening
        The logs of the factors on the range's lower side and on its upper, shape (2, horizons).
    """

    normal_equations: Floats = field(
        default_factory=lambda: np.zeros((_HORIZONS, _REGRESSORS, _REGRESSORS + 1))
    )
    log_widening: Floats = field(default_factory=lambda: np.zeros((2, _HORIZONS)))
    pending: PendingForecasts = field(default_factory=PendingForecasts)

    def adjust(self, index: float, blends: list[Blend], is_measured: bool) -> list[IndexForecast]:
        """The corrected forecast of each blend, from the present clear-sky `index`."""
        own = self.normal_equations
        pooled = (_POOLING @ own.reshape(len(own), -1)).reshape(own.shape)
        solution = np.linalg.solve(pooled[..., :-1] + _RIDGE, pooled[..., -1:])[..., 0]
        trust = np.minimum(np.maximum(_INITIAL_TRUST + solution[:, 0], 0), _MAX_TRUST)
        term_weights = solution[:, 1:]
        lower, upper = np.exp(self.log_widening) * (1 if is_measured else _UNMEASURED_WIDENING)
        forecasts = []
        for blend in blends:
            mean = index + trust * blend.change + np.vecdot(term_weights, blend.terms)
            p10, p90 = mean - lower * blend.below, mean + upper * blend.above
            forecasts.append(IndexForecast(mean, p10, p90))
        return forecasts

    def issue(self, time_s: float, index: float, blend: Blend, forecast: IndexForecast) -> None:
        """Keep a forecast from `adjust` until it is due, and drop those that are past."""
        old = self.pending
        # A clock that was set back leaves forecasts from the future at the end.
        past = old.time_s.searchsorted(time_s, side="right")
        if past and time_s - old.time_s[past - 1] < _MIN_INTERVAL_S:
            return
        kept = slice(
            old.time_s.searchsorted(time_s - HORIZONS_S[-1] - _DUE_WITHIN_S, "right"), past
        )
        regressors = np.concatenate([blend.change[:, None], blend.terms], axis=1)
        self.pending = PendingForecasts(
            np.concatenate([old.time_s[kept], [time_s]]),
            np.concatenate([old.index[kept], [index]]),
            np.concatenate([old.p10[kept], forecast.p10[None]]),
            np.concatenate([old.p90[kept], forecast.p90[None]]),
            np.concatenate([old.regressors[kept], regressors[None]], dtype=np.float32),
        )

    def verify(self, time_s: float, elapsed_s: float, index: float) -> None:
        """Learn from a measured index, `elapsed_s` after the last, at each horizon that is due."""
        pending = self.pending
        if not pending.time_s.size:
            return
        self.normal_equations *= math.exp(-min(elapsed_s, _MAX_FORGETTING_S) / _MEMORY_S)
        learnt = self.normal_equations, self.log_widening
        forecasts = pending.index, pending.p10, pending.p90, pending.regressors
        lateness_s = np.abs(pending.time_s - (time_s - HORIZONS_S)[:, None])
        independence = np.minimum(elapsed_s / _INDEPENDENT_S, 1)
        _learn(*learnt, *forecasts, lateness_s, independence, float(index))


@kernel()
def _learn(
    normal_equations: Floats,
    log_widening: Floats,
    index_then: Floats,
    p10: Floats,
    p90: Floats,
    regressors: Floats,
    lateness_s: Floats,
    independence: Floats,
    index: float,
) -> None:
    """Update the first two arrays in place, from each horizon's pending forecast that is due.

    `lateness_s`, of shape (horizons, forecasts), is how far each forecast's time is from now.
    """
    for horizon, equations in enumerate(normal_equations):
        due = 0
        for forecast in range(index_then.size):
            if lateness_s[horizon, forecast] < lateness_s[horizon, due]:
                due = forecast
        if lateness_s[horizon, due] > _DUE_WITHIN_S:
            continue
        low, high, x = p10[due, horizon], p90[due, horizon], regressors[due, horizon]
        error = index - index_then[due] - _INITIAL_TRUST * float(x[0])
        weight = independence[horizon] / (high - low + _MIN_RANGE) ** 2
        for row in range(x.size):
            for column in range(x.size):
                equations[row, column] += weight * x[row] * x[column]
            equations[row, -1] += weight * x[row] * error
        for side, is_missed in enumerate((index < low, index > high)):
            step = _WIDENING_RATE * independence[horizon] * (is_missed - _MISS_RATE)
            widened = log_widening[side, horizon] + step
            log_widening[side, horizon] = min(max(widened, -_MAX_LOG_WIDENING), _MAX_LOG_WIDENING)
