"""One motion followed from frame to frame: its wind, and the evidence that a layer has it.

There are two kinds of evidence, each a mean over the sky. *Gain* is how much better this wind
predicts a patch than any rival does, and speaks for cloud that is seen on its own. *Coherence* is
how well that which the other winds leave unexplained keeps moving with this one, and speaks for
cloud that is seen through another layer, or in its gaps.
"""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np

from detection.arrays import Floats
from detection.filters import box
from detection.motion.picture import Picture
from detection.motion.residual import Match, Residual, even_contrast
from detection.motion.warp import sample

_MARGIN = 0.7  # in log variance: a wind that halves a patch's residual may just be lucky
_MOST_ADVANTAGE = 2.0  # so that a few sharp patches don't outweigh the area
_COHERENCE_PX = 7
_TRAIL_RATE = 0.15  # a trail averages seven frames: cirrus lasts that long, and chance doesn't
_TRAIL_LAG = 1.7  # its mean age, as a multiple of its newest frame's
_SCORE_RATE = 0.2
_WIND_MEMORY = 0.5  # the share of its certainty that a settled wind keeps from frame to frame
_SETTLING_FRAMES = 4
_WIND_PRIOR = 1e6  # as an inverse variance: without texture, a wind moves under 1 m/s per km
_CLOSEST_SHARE = 0.27  # winds that differ by less than this share of the faster one are one layer's
_KIN_CLAIM = 0.5  # the share of a stronger, similar wind's coherence that this one gets for free
_CLOSEST = 0.0004  # and so are those this close on the plane, per second


@dataclass(frozen=True, eq=False)
class Support:
    """Per pixel, how strongly one frame speaks for a track."""

    advantage: Floats
    coherence: Floats


@dataclass(eq=False)
class Track:
    """A wind, and what has been seen moving with it.

    Attributes
    ----------
    information
        The inverse covariance of `wind`.
    trails
        For each recent picture, newest first: what the other winds left unexplained, averaged
        along this one.
    gain, coherence
        The latest frame's evidence. `score` is the running mean of their sum.
    """

    identity: int
    wind: Floats
    trails: list[Floats]
    information: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    age: int = 0
    gain: float = 0.0
    coherence: float = 0.0
    score: float = 0.0
    height_m: float | None = None

    @property
    def evidence(self) -> float:
        """How strongly the latest frame speaks for a layer with this wind."""
        return self.coherence + self.gain

    def measure(
        self,
        pictures: list[Picture],
        own: Match,
        rivals: list[Residual],
        leftover: Floats,
        see_through: Floats,
        kin: list[Floats],
    ) -> Support:
        """Weigh the newest picture's evidence, and move the wind one Gauss-Newton step.

        `rivals` are the residuals of all other explanations, and `leftover` is what the other
        winds leave unexplained. `see_through` weighs the coherence, and `kin` holds that of
        stronger tracks with a similar wind.
        """
        now = pictures[0]
        sky_pixels = float(now.valid.sum()) + 1
        best_rival, valid = rivals[0].variance, own.residual.valid
        for rival in rivals:
            best_rival, valid = np.minimum(best_rival, rival.variance), valid * rival.valid
        advantage = np.log(best_rival / own.residual.variance) - _MARGIN
        advantage = np.minimum(np.maximum(advantage, 0), _MOST_ADVANTAGE) * valid
        equations = _normal_equations(own.slope, own.error, advantage / own.residual.variance)

        coherence: Floats = np.zeros_like(advantage)
        if self.trails:
            # Two frames back if possible: residuals one frame apart share a frame, and its noise.
            then = pictures[len(self.trails)]
            moved = sample(self.trails[-1], now.source(then, self.wind))
            carried = even_contrast(moved, now.grain)
            # An imprint on the sensor fits any slow wind fairly well, but fits no motion better.
            if _likeness(leftover, moved) > _likeness(leftover, self.trails[-1]):
                coherence = box(leftover * carried * see_through, _COHERENCE_PX)
            lag_s = now.since(then) * (_TRAIL_LAG if self.age > _SETTLING_FRAMES else 1)
            slope = now.plane_gradient(leftover + carried, valid * (lag_s / 2))
            equations += _normal_equations(slope, leftover - carried, np.maximum(coherence, 0))

        for taken in kin:
            coherence = coherence - np.maximum(np.minimum(coherence, _KIN_CLAIM * taken), 0)

        memory = _WIND_MEMORY if self.age > _SETTLING_FRAMES else 0
        self.information = memory * self.information + equations[:, :2]
        step = np.linalg.solve(self.information + _WIND_PRIOR * np.eye(2), equations[:, 2])
        self.wind = self.wind - step
        self.gain = float(advantage.sum()) / sky_pixels
        self.coherence = float(coherence.sum()) / sky_pixels
        return Support(advantage, coherence)

    def advance(self, own: Match, leftover: Floats) -> None:
        """Fold the measured frame into the score and the trail."""
        self.age += 1
        self.score += max(1 / self.age, _SCORE_RATE) * (self.evidence - self.score)
        trail = leftover
        if self.trails:
            rate = max(1 / (self.age + 1), _TRAIL_RATE)
            carried = sample(self.trails[0], own.source, cv2.INTER_CUBIC)
            trail = rate * leftover + (1 - rate) * carried
        self.trails = [trail, *self.trails[:1]]

    def differs_from(self, wind: Floats, share: float = _CLOSEST_SHARE) -> bool:
        """Whether a wind differs from this one by more than a share of the faster."""
        faster = max(math.hypot(*wind), math.hypot(*self.wind))
        return math.dist(wind, self.wind) > max(share * faster, _CLOSEST)


def _likeness(image: Floats, other: Floats) -> float:
    """The length of an image's projection onto another."""
    return float(np.vdot(image, other)) / (math.sqrt(np.vdot(other, other)) + 1e-9)


def _normal_equations(slope: tuple[Floats, Floats], error: Floats, weights: Floats) -> Floats:
    """The weighted least squares of `error` on two slopes, as the 2×3 matrix [XᵀWX | XᵀWy]."""
    columns = (*slope, error)
    rows = [weights * component for component in slope]
    return np.array([[np.vdot(row, column) for column in columns] for row in rows], float)
