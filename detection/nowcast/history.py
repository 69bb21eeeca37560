"""Running statistics of the clear-sky index and of the images, and what the blend is told of them.

Every feature is scaled to the order of 1. Changing one means fitting the network anew.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.common.arrays import Floats
from detection.elementary import arcsinh
from detection.kernels import kernel
from detection.nowcast.corridor import ARRIVALS_S, HORIZONS_S, STEPS, Outlook, between

TERMS = 14
_SPANS_S = np.array([30.0, 120.0, 400.0, 1200.0])  # of the running means
_MOMENTS_S = 900.0  # and of the variances about them
_EXTREMES_S = 1500.0  # the brightest and the darkest level are forgotten in about this time
_CALM = 0.015  # of the index: keeps a cloudless hour from looking infinitely predictable
_GROWTH_S = 45.0  # cloud's growth is averaged over a few frames
_FASTEST_GROWTH = 0.1 / 60  # per second: more is an edge that came early or late
_LOG_HORIZONS = np.log(HORIZONS_S / 240)
# Each horizon's weights on the arrivals around it, for cloud that comes early or late.
_AROUND = np.exp(-(((ARRIVALS_S - HORIZONS_S[:, None]) / (0.3 * HORIZONS_S[:, None])) ** 2))
_AROUND /= _AROUND.sum(axis=1, keepdims=True)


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
        latest = float(index), outlook.now, float(outlook.mean)
        self.means, self.moments = _updated(
            self.means, self.moments, latest, float(elapsed_s), self.frames
        )
        kept = math.exp(-elapsed_s / _EXTREMES_S)
        self.brightest = index + max(kept * (self.brightest - index), 0)
        self.darkest = index + min(kept * (self.darkest - index), 0)
        if elapsed_s:
            paths = self.path, self.seen, outlook.path, outlook.seen
            self.growth = _grown(self.growth, *paths, float(elapsed_s))
        self.path, self.seen = outlook.path, outlook.seen

    def describe(
        self, index: float, outlook: Outlook, clear_index: float, is_measured: bool
    ) -> tuple[Floats, Floats]:
        """For each horizon: the changes of the index that may come, and the network's features."""
        (levels, at_sun, over_view), now = self.means.tolist(), outlook.now
        changes = [
            *[level - index for level in levels],
            self.brightest - index,
            self.darkest - index,
            outlook.mean - at_sun[2],
            now - at_sun[1],
            outlook.mean - over_view[2],
            at_sun[1] - at_sun[3],
        ]
        ranged = self.brightest - self.darkest + 10 * _CALM
        common = [
            4 * (index - self.darkest) / ranged - 2,
            4 * (levels[3] - self.darkest) / ranged - 2,
            math.log(ranged),
            *[3 * one / clear_index - 2 for one in (index, levels[2], self.darkest)],
            3 * now - 2,
            3 * outlook.mean - 2,
            math.log(min(self.age_s, _SPANS_S[-1]) / 400 + 0.1),
            math.log(max(self.elapsed_s, 10) / 20),
            float(is_measured),
        ]
        terms = _terms(np.array(changes), outlook.path, outlook.broad, self.growth)
        return terms, _features(self.moments, np.array(common), terms, outlook.seen, now)


@kernel()
def _updated(
    means: Floats,
    moments: Floats,
    latest: tuple[float, float, float],
    elapsed_s: float,
    frames: int,
) -> tuple[Floats, Floats]:
    """`History`'s means and moments, with the latest of its three quantities."""
    new_means, new_moments = np.empty_like(means), np.empty_like(moments)
    rate = max(-math.expm1(-elapsed_s / _MOMENTS_S), 1 / (frames - 1)) if frames > 1 else 0.0
    for span in range(_SPANS_S.size):
        share = max(-math.expm1(-elapsed_s / _SPANS_S[span]), 1 / frames)
        index, sun = latest[0] - means[0, span], latest[1] - means[1, span]
        for row, moment in enumerate((index * index, sun * sun, index * sun)):
            new_means[row, span] = means[row, span] + share * (latest[row] - means[row, span])
            new_moments[row, span] = moments[row, span] + rate * (moment - moments[row, span])
    return new_means, new_moments


@kernel()
def _grown(
    growth: Floats,
    last_path: Floats,
    last_seen: Floats,
    path: Floats,
    seen: Floats,
    elapsed_s: float,
) -> Floats:
    """Compare each cloud with itself in the last frame, as Tsonis and Austin (1981) do rain.

    A bank that stands still while its cloud blows through it shows as growth that cancels the
    advection. So does an error of the clear sky that is fixed in the image.
    """
    grown, kept = np.empty_like(growth), math.exp(-elapsed_s / _GROWTH_S)
    for step in range(grown.size):
        rate, place = 0.0, step + elapsed_s / ARRIVALS_S[1]
        if 0 <= place <= grown.size - 1:
            gained = path[step] - between(last_path, place)
            rate = seen[step] * between(last_seen, place) * gained / elapsed_s
            rate = min(max(rate, -_FASTEST_GROWTH), _FASTEST_GROWTH)
        grown[step] = rate + kept * (growth[step] - rate)
    return grown


@kernel()
def _terms(changes: Floats, path: Floats, broad: Floats, growth: Floats) -> Floats:
    """The `changes` hold for every horizon. After the first four go four that don't."""
    terms = np.empty((STEPS.size, TERMS))
    for horizon, row in enumerate(terms):
        for term, change in enumerate(changes):
            row[term if term < 4 else term + 4] = change
        around = grown = 0.0
        for step in range(path.size):
            around += _AROUND[horizon, step] * path[step]
            grown += growth[step] * (step < STEPS[horizon])
        row[4], row[5] = path[STEPS[horizon]] - path[0], around - path[0]
        row[6], row[7] = broad[horizon + 1] - broad[0], ARRIVALS_S[1] * grown
    return terms


@kernel()
def _features(moments: Floats, common: Floats, terms: Floats, seen: Floats, now: float) -> Floats:
    """The moments' features, those that are `common` to all horizons, and then each one's own."""
    spans = _SPANS_S.size
    first = 4 * spans - 1 + common.size
    features = np.empty((STEPS.size, first + 4 + TERMS))
    shared = features[0]
    for span in range(spans):
        of_index, of_sun = moments[0, span] + _CALM**2, moments[1, span] + _CALM**2
        shared[span], shared[spans + span] = (
            math.log(of_index / 0.01) / 2,
            math.log(of_sun / 0.01) / 2,
        )
        shared[3 * spans - 1 + span] = 2 * moments[2, span] / math.sqrt(of_index * of_sun)
    for span in range(spans - 1):
        shared[2 * spans + span] = 4 * (shared[span] - shared[spans - 1])
    for place, value in enumerate(common):
        shared[4 * spans - 1 + place] = value
    for horizon, row in enumerate(features):
        for place in range(first):
            row[place] = shared[place]
        row[first], row[first + 1] = _LOG_HORIZONS[horizon], 2 * seen[STEPS[horizon]] - 1
        row[first + 2] = 3 * (now + terms[horizon, 4]) - 2
        row[first + 3] = 3 * (now + terms[horizon, 5]) - 2
        for term in range(TERMS):
            row[first + 4 + term] = arcsinh(np.float32(terms[horizon, term] / 0.15))
    return features
