"""Running statistics of the clear-sky index and of the images, and what the blend is told of them.

Every feature is scaled to the order of 1. Changing one means fitting the network anew.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.arrays import Floats
from detection.nowcast.corridor import HORIZONS_S, Outlook

TERMS = 11
_SPANS_S = np.array([30.0, 120.0, 400.0, 1200.0])  # of the running means
_MOMENTS_S = 900.0  # and of the variances about them
_EXTREMES_S = 1500.0  # the brightest and the darkest level are forgotten in about this time
_CALM = 0.015  # of the index: keeps a cloudless hour from looking infinitely predictable
_LOG_HORIZONS = np.log(HORIZONS_S / 240)


@dataclass
class History:
    """Each array has a column for each of the spans.

    Attributes
    ----------
    means
        Of the index, the transmission at the Sun, and that over the whole view.
    moments
        About those means: the index's variance, the Sun's transmission's, and their covariance.
    """

    frames: int = 0
    age_s: float = 0.0
    elapsed_s: float = 0.0
    brightest: float = 0.0
    darkest: float = 2.0
    means: Floats = field(default_factory=lambda: np.zeros((3, len(_SPANS_S))))
    moments: Floats = field(default_factory=lambda: np.zeros((3, len(_SPANS_S))))

    def update(self, elapsed_s: float, index: float, outlook: Outlook) -> None:
        """Take in a frame."""
        self.frames, self.age_s, self.elapsed_s = self.frames + 1, self.age_s + elapsed_s, elapsed_s
        news = np.array([[index], [outlook.now], [outlook.mean]]) - self.means
        self.means = (
            self.means + np.maximum(-np.expm1(-elapsed_s / _SPANS_S), 1 / self.frames) * news
        )
        if self.frames > 1:
            rate = max(-math.expm1(-elapsed_s / _MOMENTS_S), 1 / (self.frames - 1))
            self.moments = self.moments + rate * (news[[0, 1, 0]] * news[[0, 1, 1]] - self.moments)
        kept = math.exp(-elapsed_s / _EXTREMES_S)
        self.brightest = index + max(kept * (self.brightest - index), 0)
        self.darkest = index + min(kept * (self.darkest - index), 0)

    def describe(
        self, index: float, outlook: Outlook, clear_index: float, is_measured: bool
    ) -> tuple[Floats, Floats]:
        """For each horizon: the changes of the index that may come, and the network's features."""
        levels, at_sun, over_view = self.means
        terms = np.empty((len(HORIZONS_S), TERMS))
        terms[:, :4] = levels - index
        terms[:, 4] = outlook.ahead - outlook.now
        terms[:, 5] = outlook.around - outlook.now
        terms[:, 6] = outlook.broad[1:] - outlook.broad[0]
        terms[:, 7:] = (
            outlook.mean - at_sun[2],
            outlook.now - at_sun[1],
            outlook.mean - over_view[2],
            at_sun[1] - at_sun[3],
        )
        spreads = np.sqrt(self.moments[:2] + _CALM**2)
        ranged = self.brightest - self.darkest + 10 * _CALM
        own = [
            *np.log(spreads.ravel() / 0.1),
            *4 * np.log(spreads[0, :3] / spreads[0, 3]),
            *2 * self.moments[2] / (spreads[0] * spreads[1]),
            4 * (index - self.darkest) / ranged - 2,
            4 * (levels[3] - self.darkest) / ranged - 2,
            math.log(ranged),
            *(3 * one / clear_index - 2 for one in (index, levels[2], self.darkest)),
            *(3 * one - 2 for one in (outlook.now, outlook.mean)),
            math.log(min(self.age_s, _SPANS_S[-1]) / 400 + 0.1),
            math.log(max(self.elapsed_s, 10) / 20),
            is_measured,
        ]
        by_horizon = [
            _LOG_HORIZONS,
            2 * outlook.seen - 1,
            3 * outlook.ahead - 2,
            3 * outlook.around - 2,
        ]
        shared = np.broadcast_to(own, (len(HORIZONS_S), len(own)))
        return terms, np.column_stack([shared, *by_horizon, np.arcsinh(terms / 0.15)])
