"""The forecast that needs no image: the last clear-sky index, relaxing to its running means.

Arrays have a value for each series: every block, and then the total.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from detection.common.arrays import Floats
from detection.sites.learning import LEADS_S, OnlineRidge, at_leads
from detection.sites.meters import NEVER_S

USUAL_INDEX = 0.7
"""Of a sky of which nothing is known."""
FORGOTTEN_S = 7200.0
"""A value that is older says nothing of the sky."""
_USUAL_DEVIATION = 0.28  # about that index: from overcast to clear
_SPANS_S = np.array([45.0, 240.0, 1200.0])  # of the running means: a cloud, a cluster, the weather
_VARIANCE_S = np.array([300.0, 600.0, 1500.0])  # the variance about each needs several of its kind
_FIRST_DEVIATIONS = np.array([0.12, 0.18, 0.2])  # about those means, under broken cloud
_FIRST_WEIGHT_S = 120.0  # what that assumption counts for
_LONGEST_STEP_S = 300.0  # one value stands for no more than this
# By knot, the weight of the way to each running mean, and to the total's longest.
_PRIOR = np.array(
    [
        [0.0, 0.0, 0.0, 0.0],
        [0.2, 0.1, 0.1, 0.1],
        [0.2, 0.1, 0.15, 0.15],
        [0.2, 0.15, 0.2, 0.2],
        [0.15, 0.15, 0.25, 0.3],
        [0.1, 0.15, 0.3, 0.3],
        [0.1, 0.1, 0.35, 0.4],
    ]
)
# By knot, the weight of each of those variances in that of the forecast's error.
_SPREAD = np.array(
    [
        [0.0, 0.0, 0.0],
        [1.2, 0.2, 0.0],
        [0.8, 0.6, 0.1],
        [0.3, 0.7, 0.4],
        [0.0, 0.6, 0.8],
        [0.0, 0.4, 1.0],
        [0.0, 0.3, 1.3],
    ]
)
_LEAST_DEVIATION = 0.02  # after ten minutes, under the steadiest sky. It grows as a random walk.


class Outlook(NamedTuple):
    """The index's mean and the standard deviation of its error, of shape (`LEADS_S`, series)."""

    mean: Floats
    deviation: Floats


@dataclass(eq=False)
class IndexStatistics:
    """How the clear-sky index has been behaving.

    Attributes
    ----------
    last, times_s
        The last value, and its Unix time.
    record_s
        For how long there have been values.
    means, variances
        Running means over each of three spans, and mean squares about them: shape (spans, series).
    """

    last: Floats
    times_s: Floats
    record_s: Floats
    means: Floats
    variances: Floats
    regression: OnlineRidge

    @classmethod
    def of(cls, series: int) -> Self:
        """Before any value."""
        last, by_span = np.full(series, USUAL_INDEX), (_SPANS_S.size, series)
        means, variances = np.full(by_span, USUAL_INDEX), np.zeros(by_span)
        regression = OnlineRidge.of(_PRIOR.shape[1])
        return cls(last, np.full(series, NEVER_S), np.zeros(series), means, variances, regression)

    def update(self, time_s: float, indices: Floats) -> None:
        """Take in the index at a Unix time. NaN leaves a series as it is."""
        own = np.isfinite(indices)
        values, elapsed_s = indices[own], np.maximum(time_s - self.times_s[own], 0)
        is_new = elapsed_s > FORGOTTEN_S
        step_s = np.where(is_new, 0, np.minimum(elapsed_s, _LONGEST_STEP_S))
        record_s = np.where(is_new, 0, self.record_s[own] + step_s)
        means = np.where(is_new, values, self.means[:, own])
        variances = np.where(is_new, _FIRST_DEVIATIONS[:, None] ** 2, self.variances[:, own])
        # Both start as plain averages.
        rates = np.maximum(step_s / _VARIANCE_S[:, None], step_s / (record_s + _FIRST_WEIGHT_S))
        self.variances[:, own] = variances + np.minimum(rates, 1) * (
            (values - means) ** 2 - variances
        )
        rates = np.maximum(
            -np.expm1(-elapsed_s / _SPANS_S[:, None]), step_s / (record_s + step_s + 1)
        )
        self.means[:, own] = means + rates * (values - means)
        self.last[own], self.record_s[own] = values, record_s
        self.times_s[own] = np.maximum(self.times_s[own], time_s)

    def expected(self, time_s: float) -> Floats:
        """The index at a Unix time, by the prior weights alone."""
        ages_s = np.maximum(time_s - self.times_s, 0)
        mean = self.last + np.vecdot(at_leads(_PRIOR, ages_s), self._terms())
        return mean + _forgotten(ages_s) * (USUAL_INDEX - mean)

    def forecast(self, time_s: float) -> Outlook:
        """Forecast from a whole minute. Old values give way to the usual sky."""
        ages_s = time_s - self.times_s
        shape = (LEADS_S.size, self.last.size)
        terms = np.broadcast_to(self._terms(), (*shape, _PRIOR.shape[1]))
        mean = self.regression.forecast(time_s, self.last + np.zeros(shape), terms, _PRIOR, ages_s)
        leads_s = LEADS_S[:, None] + ages_s
        variance = np.vecdot(at_leads(_SPREAD, leads_s), self.variances.T)
        variance += _LEAST_DEVIATION**2 * np.minimum(leads_s, FORGOTTEN_S) / 600
        forgotten = _forgotten(ages_s)
        return Outlook(
            mean + forgotten * (USUAL_INDEX - mean),
            np.sqrt(variance + forgotten * (_USUAL_DEVIATION**2 - variance)),
        )

    def _terms(self) -> Floats:
        """Shape (series, terms)."""
        return np.vstack([self.means - self.last, self.means[-1, -1] - self.last]).T


def _forgotten(ages_s: Floats) -> Floats:
    return np.minimum(ages_s / FORGOTTEN_S, 1) ** 2
