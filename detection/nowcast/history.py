"""Running statistics of the clear-sky index and of the images, and what the blend is told of them.

Every feature is scaled to the order of 1. Changing one means fitting the network anew.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.arrays import Floats
from detection.nowcast.corridor import ARRIVALS_S, HORIZONS_S, STEPS, Outlook

TERMS = 14
_SPANS_S = np.array([30.0, 120.0, 400.0, 1200.0])  # of the running means
_MOMENTS_S = 900.0  # and of the variances about them
_EXTREMES_S = 1500.0  # the brightest and the darkest level are forgotten in about this time
_CALM = 0.015  # of the index: keeps a cloudless hour from looking infinitely predictable
_GROWTH_S = 45.0  # cloud's growth is averaged over a few frames
_FASTEST_GROWTH = 0.1 / 60  # per second: more is an edge that came early or late
_LOG_HORIZONS = np.log(HORIZONS_S / 240)


@dataclass
class History:
    """`means` and `moments` have a column for each of the spans.

    Attributes
    ----------
    means
        Of the index, the transmission at the Sun, and that over the whole view.
    moments
        About those means: the index's variance, the Sun's transmission's, and their covariance.
    path, seen
        Of the last `Outlook`.
    growth
        At each of `ARRIVALS_S`, how fast the cloud there gains transmission, per second.
    """

    frames: int = 0
    age_s: float = 0.0
    elapsed_s: float = 0.0
    brightest: float = 0.0
    darkest: float = 2.0
    means: Floats = field(default_factory=lambda: np.zeros((3, len(_SPANS_S))))
    moments: Floats = field(default_factory=lambda: np.zeros((3, len(_SPANS_S))))
    path: Floats = field(default_factory=lambda: np.ones(len(ARRIVALS_S)))
    seen: Floats = field(default_factory=lambda: np.zeros(len(ARRIVALS_S)))
    growth: Floats = field(default_factory=lambda: np.zeros(len(ARRIVALS_S)))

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
        if elapsed_s:
            self._follow_growth(elapsed_s, outlook)
        self.path, self.seen = outlook.path, outlook.seen

    def _follow_growth(self, elapsed_s: float, outlook: Outlook) -> None:
        """Compare each cloud with itself in the last frame, as Tsonis and Austin (1981) do rain.

        A bank that stands still while its cloud blows through it shows as growth that cancels the
        advection. So does an error of the clear sky that is fixed in the image.
        """
        then_s = ARRIVALS_S + elapsed_s
        seen = outlook.seen * np.interp(then_s, ARRIVALS_S, self.seen, right=0)
        rate = seen * (outlook.path - np.interp(then_s, ARRIVALS_S, self.path)) / elapsed_s
        rate = np.minimum(np.maximum(rate, -_FASTEST_GROWTH), _FASTEST_GROWTH)
        self.growth = rate + math.exp(-elapsed_s / _GROWTH_S) * (self.growth - rate)

    def describe(
        self, index: float, outlook: Outlook, clear_index: float, is_measured: bool
    ) -> tuple[Floats, Floats]:
        """For each horizon: the changes of the index that may come, and the network's features."""
        levels, at_sun, over_view = self.means.tolist()
        ahead, around = outlook.path[STEPS], outlook.around
        terms = np.empty((len(HORIZONS_S), TERMS))
        terms[:, :4] = [level - index for level in levels]
        terms[:, 4] = ahead - outlook.now
        terms[:, 5] = around - outlook.now
        terms[:, 6] = outlook.broad[1:] - outlook.broad[0]
        terms[:, 7] = ARRIVALS_S[1] * self.growth.cumsum()[STEPS - 1]
        terms[:, 8:] = (
            self.brightest - index,
            self.darkest - index,
            outlook.mean - at_sun[2],
            outlook.now - at_sun[1],
            outlook.mean - over_view[2],
            at_sun[1] - at_sun[3],
        )
        of_index, of_sun = np.sqrt(self.moments[:2] + _CALM**2).tolist()
        together = zip(self.moments[2].tolist(), of_index, of_sun, strict=True)
        ranged = self.brightest - self.darkest + 10 * _CALM
        own = [
            *(math.log(spread / 0.1) for spread in of_index + of_sun),
            *(4 * math.log(spread / of_index[3]) for spread in of_index[:3]),
            *(2 * covariance / (one * other) for covariance, one, other in together),
            4 * (index - self.darkest) / ranged - 2,
            4 * (levels[3] - self.darkest) / ranged - 2,
            math.log(ranged),
            *(3 * one / clear_index - 2 for one in (index, levels[2], self.darkest)),
            *(3 * one - 2 for one in (outlook.now, outlook.mean)),
            math.log(min(self.age_s, _SPANS_S[-1]) / 400 + 0.1),
            math.log(max(self.elapsed_s, 10) / 20),
            is_measured,
        ]
        by_horizon = [_LOG_HORIZONS, 2 * outlook.seen[STEPS] - 1, 3 * ahead - 2, 3 * around - 2]
        features = np.empty((len(own) + len(by_horizon) + TERMS, len(HORIZONS_S)), np.float32)
        features[: len(own)].T[:] = own
        features[len(own) : -TERMS] = by_horizon
        features[-TERMS:] = np.arcsinh(terms / 0.15).T
        return terms, features.T.copy()
