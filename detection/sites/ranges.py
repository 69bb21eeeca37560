"""The range of a forecast and the chance of a ramp, from the mean and the spread of the index.

Errors are taken to be normal, with each side scaled until a tenth of the outcomes fall beyond it.
The total is a series with a spread of its own, so its range holds whatever its blocks' errors have
in common.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr

from detection.common.arrays import Floats
from detection.nowcast.power import INDICES
from detection.sites.heights import Z_90
from detection.sites.learning import KNOTS_S, LEADS_S, Ledger, at_leads, independence
from detection.sites.statistics import Outlook

_MIN_INDEX = 0.02  # the thickest overcast lets this much through
_TAIL = 0.1  # the share of outcomes that should lie beyond each end of the range
_RATE = 0.12  # of a side's logarithm, for each outcome beyond it (Gibbs and Candès, 2021)
_MAX_LOG_SCALE = 1.0
_NEW_CHANCE = 0.3  # of a minute's chance of a ramp, since it mostly errs as the last minute did


@dataclass(eq=False)
class Ranges:
    """`log_scales` has the shape (knots, blocks or total, below or above)."""

    log_scales: Floats = field(default_factory=lambda: np.zeros((KNOTS_S.size, 2, 2)))
    ledger: Ledger = field(default_factory=Ledger)

    def forecast(self, time_s: float, outlook: Outlook) -> tuple[Floats, Floats, Floats]:
        """The index's mean, 10th and 90th percentile, within their limits. They are kept."""
        mean = outlook.mean.clip(_MIN_INDEX, INDICES[-1])
        scales = np.exp(at_leads(self.log_scales.reshape(-1, 4), LEADS_S)).reshape(-1, 2, 2)
        is_total = np.arange(mean.shape[1]) == mean.shape[1] - 1
        below, above = (
            np.moveaxis(scales[:, is_total.astype(int)], -1, 0) * Z_90 * outlook.deviation
        )
        low, high = np.maximum(mean - below, _MIN_INDEX), np.minimum(mean + above, INDICES[-1])
        self.ledger.enter(time_s, np.dstack([low, high]))
        return mean, low, high

    def verify(self, valid_s: float, outcomes: Floats) -> None:
        """Learn from each series' index at a whole minute. NaN is one that was not measured."""
        is_known = np.isfinite(outcomes)
        for entry in self.ledger.settle(valid_s):
            low, high = entry.values.T
            beyond = np.column_stack([outcomes < low, outcomes > high]) - _TAIL
            for kind, series in enumerate((slice(-1), slice(-1, None))):
                if is_known[series].any():
                    step = beyond[series][is_known[series]].mean(axis=0)
                    self.log_scales[entry.knot, kind] += (
                        _RATE * independence(entry.knot) ** 0.5 * step
                    )
        self.log_scales = self.log_scales.clip(-_MAX_LOG_SCALE, _MAX_LOG_SCALE)


def ramp_probability(change_kw: Floats, reach_kw: Floats, ramp_kw: float) -> Floats:
    """The chance that the power has risen by `ramp_kw` at some time up to each horizon.

    Parameters
    ----------
    change_kw, reach_kw
        At each horizon: the expected rise, and how far the 90th percentile lies above it.
    """
    chances = ndtr((change_kw - ramp_kw) * Z_90 / np.maximum(reach_kw, 1e-9))
    likeliest = np.maximum.accumulate(chances)
    others = np.cumsum(chances) - likeliest
    return 1 - (1 - likeliest) * np.exp(-_NEW_CHANCE * others)
