"""One motion followed from frame to frame: its wind, and the evidence that a layer has it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from detection.common.arrays import Floats
from detection.images import toward
from detection.kernels import kernel
from detection.methods.tracker.weighing import weighed
from detection.motion.parameters import MatchParameters
from detection.motion.picture import Picture
from detection.motion.residual import Match
from detection.motion.warp import moved

MAX_TRACKS = 4  # three layers, and a candidate on trial
_QUICK_RATE, _LASTING_RATE = 0.5, 0.05
_SETTLING_FRAMES = 4
_CLOSEST_SHARE = 0.27  # winds that differ by less than this share of the faster one are one layer's
_CLOSEST = 0.0004  # and so are those this close on the plane, per second


class Rivals(NamedTuple):
    """All explanations of a frame but one track's.

    Attributes
    ----------
    variance, valid
        The least of their residuals' variances, and where all of those are valid.
    leftover
        What the other winds leave unexplained.
    """

    variance: Floats
    valid: Floats
    leftover: Floats


class Support(NamedTuple):
    """How strongly one frame speaks for a track.

    Attributes
    ----------
    advantage, coherence
        Per pixel. Their means are the gain and the coherence.
    at_rest
        The coherence that its trail has without being moved, as an imprint on the sensor does.
    correction
        How far the frame moved its wind.
    occlusion
        How well the places that no wind explains move with it, as they do with the layer in front.
    """

    advantage: Floats
    coherence: Floats
    at_rest: float
    correction: float
    occlusion: float = 0.0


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
        The latest frame's evidence.
    score, quick_score, lasting_score
        Running means of their sum. The slowest keeps a track while its layer is hidden.
    means
        The running means of `Sky.measure_track`.
    layer
        The identity of the layer that it was last counted as.
    """

    identity: int
    wind: Floats
    trails: list[Floats]
    information: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    age: int = 0
    gain: float = 0.0
    coherence: float = 0.0
    score: float = 0.0
    quick_score: float = 0.0
    lasting_score: float = 0.0
    means: Floats | None = None
    layer: int | None = None

    @property
    def evidence(self) -> float:
        """How strongly the latest frame speaks for a layer with this wind."""
        return self.coherence + self.gain

    def measure(
        self, pictures: list[Picture], own: Match, rivals: Rivals, see_through: Floats
    ) -> Support:
        """Weigh the newest picture's evidence, and move the wind one Gauss-Newton step.

        `see_through` weighs the coherence.
        """
        now, parameters = pictures[0], pictures[0].parameters
        is_settled = self.age > _SETTLING_FRAMES
        trail = self.trails[-1] if self.trails else np.zeros_like(now.valid)
        # Two frames back if possible: residuals one frame apart share a frame, and its noise.
        way = now.way_back(pictures[len(self.trails)], self.wind)
        advantage, coherence, self.wind, self.information, numbers = weighed(
            (own.residual, own.slope),
            (own.error, *rivals, trail, see_through, now.valid),
            way,
            self.information,
            (
                parameters.margin,
                parameters.max_advantage,
                parameters.trail_lag if is_settled else 1.0,
                parameters.faint_variance,
                parameters.wind_kept_share if is_settled else 0.0,
                parameters.wind_prior,
            ),
            parameters.contrast_px,
        )
        self.gain, self.coherence, at_rest, correction = numbers
        return Support(advantage, coherence, at_rest, correction)

    def advance(self, own: Match, leftover: Floats, parameters: MatchParameters) -> None:
        """Fold the measured frame into the score and the trail."""
        self.age, evidence = self.age + 1, self.evidence
        self.score += max(1 / self.age, parameters.score_rate) * (evidence - self.score)
        self.quick_score += max(1 / self.age, _QUICK_RATE) * (evidence - self.quick_score)
        self.lasting_score += _LASTING_RATE * (evidence - self.lasting_score)
        trail = leftover
        if self.trails:
            rate = max(1 / (self.age + 1), parameters.trail_rate)
            trail = _extended(self.trails[0], own.source, leftover, rate)
        self.trails = [trail, *self.trails[:1]]

    @property
    def standing(self) -> float:
        """Its claim to be kept: by its score now, or by what it was before its layer was hidden."""
        return max(self.score, self.lasting_score)

    @property
    def speed(self) -> float:
        """On the plane, per second."""
        return math.hypot(*self.wind.tolist())

    def apart(self, other: Self) -> float:
        """The difference of two tracks' winds, as a share of the faster."""
        own, theirs = self.wind.tolist(), other.wind.tolist()
        return math.dist(own, theirs) / max(math.hypot(*own), math.hypot(*theirs))

    def differs_from(self, wind: Floats) -> bool:
        """Whether a wind is too far from this one to be the same layer's."""
        own, other = self.wind.tolist(), wind.tolist()
        faster = max(math.hypot(*own), math.hypot(*other))
        return math.dist(own, other) > max(_CLOSEST_SHARE * faster, _CLOSEST)


@kernel()
def _extended(trail: Floats, source: Floats, leftover: Floats, rate: float) -> Floats:
    return toward(moved(trail, source), leftover, rate)
