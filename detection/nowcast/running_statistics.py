"""Running means, variances and extremes of the clear-sky index and of the images' transmission."""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel
from detection.nowcast.corridor import ARRIVALS_S, Corridor, advect

SPANS_S = (30, 120, 400, 1200)
"""The time constants of the running means: from two frames to beyond the longest horizon."""
_VARIANCE_S = 900.0  # the variances about those means need several clouds to pass
_EXTREMES_S = 1500.0  # the brightest and the darkest index are forgotten in about this time
_GROWTH_S = 45.0  # cloud's growth is averaged over a few frames
_MAX_GROWTH_PER_S = 0.1 / 60  # more is an edge that came early or late


@dataclass
class Moments:
    """Exponential moving averages over one span, which start as plain averages.

    Attributes
    ----------
    index, at_sun, over_view
        The means of the clear-sky index, and of the transmission at the Sun and over the view.
    index_variance, sun_variance, covariance
        Of the first two, about those means.
    """

    span_s: int
    index: float = 0.0
    at_sun: float = 0.0
    over_view: float = 0.0
    index_variance: float = 0.0
    sun_variance: float = 0.0
    covariance: float = 0.0

    def update(self, elapsed_s: float, frames: int, index: float, corridor: Corridor) -> None:
        """Take in the latest of so many `frames`."""
        index_anomaly, sun_anomaly = index - self.index, corridor.at_sun - self.at_sun
        rate = max(-math.expm1(-elapsed_s / self.span_s), 1 / frames)
        self.index += rate * index_anomaly
        self.at_sun += rate * sun_anomaly
        self.over_view += rate * (corridor.view_mean - self.over_view)
        if frames > 1:
            rate = max(-math.expm1(-elapsed_s / _VARIANCE_S), 1 / (frames - 1))
            self.index_variance += rate * (index_anomaly**2 - self.index_variance)
            self.sun_variance += rate * (sun_anomaly**2 - self.sun_variance)
            self.covariance += rate * (index_anomaly * sun_anomaly - self.covariance)


@dataclass
class RunningStatistics:
    """How the sky has been behaving.

    Attributes
    ----------
    age_s, interval_s
        The time since the first frame, and between the last two.
    brightest, darkest
        The extremes of the clear-sky index, which fade toward its present value.
    moments
        One for each of `SPANS_S`.
    last_transmission, last_seen
        Of the last corridor.
    growth_per_s
        At each of `ARRIVALS_S`, how fast the cloud there gains transmission.
    """

    frames: int = 0
    age_s: float = 0.0
    interval_s: float = 0.0
    brightest: float = 0.0
    darkest: float = 2.0
    moments: list[Moments] = field(default_factory=lambda: [Moments(one) for one in SPANS_S])
    last_transmission: Floats = field(default_factory=lambda: np.ones(ARRIVALS_S.size))
    last_seen: Floats = field(default_factory=lambda: np.zeros(ARRIVALS_S.size))
    growth_per_s: Floats = field(default_factory=lambda: np.zeros(ARRIVALS_S.size))

    def update(self, elapsed_s: float, index: float, corridor: Corridor) -> None:
        """Take in a frame's clear-sky index and its corridor through all layers."""
        self.frames += 1
        self.age_s += elapsed_s
        self.interval_s = elapsed_s
        for moments in self.moments:
            moments.update(elapsed_s, self.frames, index, corridor)
        kept = math.exp(-elapsed_s / _EXTREMES_S)
        self.brightest = index + max(kept * (self.brightest - index), 0)
        self.darkest = index + min(kept * (self.darkest - index), 0)
        if elapsed_s:
            self._update_growth(elapsed_s, corridor)
        self.last_transmission, self.last_seen = corridor.transmission, corridor.seen

    def _update_growth(self, elapsed_s: float, corridor: Corridor) -> None:
        """Compare each cloud with itself in the last frame, as Tsonis and Austin (1981) do rain.

        A bank that stands still while its cloud blows through it shows as growth that cancels the
        advection. So does an error of the clear sky that is fixed in the image.
        """
        then = advect(self.last_transmission, elapsed_s), advect(self.last_seen, elapsed_s)
        now = corridor.transmission, corridor.seen
        self.growth_per_s = _average_growth(self.growth_per_s, *then, *now, float(elapsed_s))


@kernel()
def _average_growth(
    growth_per_s: Floats,
    transmission_then: Floats,
    seen_then: Floats,
    transmission: Floats,
    seen: Floats,
    elapsed_s: float,
) -> Floats:
    """Move the running growth toward each cloud's latest change, as far as both frames saw it."""
    averaged, rate = np.empty(growth_per_s.size), -math.expm1(-elapsed_s / _GROWTH_S)
    for i in range(averaged.size):
        latest = seen[i] * seen_then[i] * (transmission[i] - transmission_then[i]) / elapsed_s
        latest = min(max(latest, -_MAX_GROWTH_PER_S), _MAX_GROWTH_PER_S)
        averaged[i] = growth_per_s[i] + rate * (latest - growth_per_s[i])
    return averaged
