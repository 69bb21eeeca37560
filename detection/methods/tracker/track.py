"""One motion followed from frame to frame: its wind, and the evidence that a layer has it.

There are two kinds of evidence, each a mean over the sky. *Gain* is how much better this wind
predicts a patch than any rival does, and speaks for cloud that is seen on its own. *Coherence* is
how well that which the other winds leave unexplained keeps moving with this one, and speaks for
cloud that is seen through another layer, or in its gaps. That is the test for transparent motion
of Bergen, Burt, Hingorani and Peleg (1992).
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from detection.arrays import Floats
from detection.elementary import log
from detection.filters import box
from detection.images import difference, dot, product, toward
from detection.kernels import ZERO, kernel, pixelwise
from detection.motion.parameters import MatchParameters
from detection.motion.picture import Picture, plane_gradient
from detection.motion.residual import VALID, VARIANCE, Match, even_contrast
from detection.motion.warp import cubic, linear

MAX_TRACKS = 4  # three layers, and a candidate on trial
_COHERENCE_PX = 7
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
        now, parameters, is_settled = (
            pictures[0],
            pictures[0].parameters,
            self.age > _SETTLING_FRAMES,
        )
        advantage, weights, valid, gain, pixels = _advantage(
            own.residual,
            rivals.variance,
            rivals.valid,
            now.valid,
            parameters.margin,
            parameters.max_advantage,
        )
        equations = _equations(own.slope, own.error, weights)
        coherent = at_rest = 0.0
        if self.trails:
            # Two frames back if possible: residuals one frame apart share a frame, and its noise.
            then, trail = pictures[len(self.trails)], self.trails[-1]
            coherence, carried, coherent, at_rest = _coherence(
                rivals.leftover,
                see_through,
                trail,
                linear(trail, now.source(then, self.wind)),
                parameters.contrast_px,
                parameters.faint_variance,
            )
            lag_s = now.since(then) * (parameters.trail_lag if is_settled else 1)
            geometry = now.view.pose.jacobian, valid, lag_s
            _add_trail(equations, rivals.leftover, carried, coherence, *geometry)
        else:
            coherence = np.zeros_like(advantage)

        memory = parameters.wind_kept_share if is_settled else 0.0
        self.wind, self.information, correction = _stepped(
            self.wind, self.information, memory, equations, parameters.wind_prior
        )
        self.gain, self.coherence = gain / (pixels + 1), coherent / (pixels + 1)
        return Support(advantage, coherence, at_rest / (pixels + 1), correction)

    def advance(self, own: Match, leftover: Floats, parameters: MatchParameters) -> None:
        """Fold the measured frame into the score and the trail."""
        self.age += 1
        self.score += max(1 / self.age, parameters.score_rate) * (self.evidence - self.score)
        self.quick_score += max(1 / self.age, _QUICK_RATE) * (self.evidence - self.quick_score)
        self.lasting_score += _LASTING_RATE * (self.evidence - self.lasting_score)
        trail = leftover
        if self.trails:
            rate = max(1 / (self.age + 1), parameters.trail_rate)
            trail = toward(cubic(self.trails[0], own.source), leftover, rate)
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


@pixelwise
def _advantage(
    residual: Floats, rival: Floats, rival_valid: Floats, sky: Floats, margin: float, most: float
) -> tuple[Floats, Floats, Floats, float, float]:
    """The log of a rival's variance over the residual's, past the margin and within limits.

    Also returns that over the variance, where both are valid, its sum, and that of `sky`.
    """
    advantage, weights, valid = np.empty_like(sky), np.empty_like(sky), np.empty_like(sky)
    out, weight, other = advantage.ravel(), weights.ravel(), rival.ravel()
    own, both = residual.reshape(3, sky.size), valid.ravel()
    total, other_valid = ZERO, rival_valid.ravel()
    for i in range(out.size):
        both[i] = own[VALID, i] * other_valid[i]
    for i in range(out.size):
        ahead = log(other[i] / own[VARIANCE, i]) - np.float32(margin)
        out[i] = gain = min(max(ahead, ZERO), np.float32(most)) * both[i]
        weight[i], total = gain / own[VARIANCE, i], total + gain
    return advantage, weights, valid, total, dot(sky, sky)


@pixelwise
def _coherence(
    leftover: Floats, see_through: Floats, trail: Floats, moved: Floats, width: int, faint: float
) -> tuple[Floats, Floats, float, float]:
    """The local product of the leftover and the moved trail, and that trail at even contrast.

    Also returns the product's sum, and what that would be had the trail not been moved.
    """
    weighted, carried = product(leftover, see_through), even_contrast(moved, width, faint)
    coherence, total = box(product(weighted, carried), _COHERENCE_PX), ZERO
    for i in range(coherence.size):
        total += coherence.flat[i]
    return coherence, carried, total, dot(weighted, even_contrast(trail, width, faint))


@pixelwise
def _add_trail(
    equations: Floats,
    leftover: Floats,
    carried: Floats,
    coherence: Floats,
    jacobian: Floats,
    valid: Floats,
    lag_s: float,
) -> None:
    """Add the equations that bring a carried trail onto the leftover, where they cohere."""
    slope = plane_gradient(toward(leftover, carried, 0.5), jacobian, valid, lag_s)
    for index, term in enumerate(_equations(slope, difference(leftover, carried), coherence)):
        equations[index] += term


@pixelwise
def _equations(slope: Floats, error: Floats, weights: Floats) -> Floats:
    """XᵀWX's three terms and XᵀWy's two, for `error` on two slopes. Negative weights count as 0."""
    east, north, left, weight = slope[0].ravel(), slope[1].ravel(), error.ravel(), weights.ravel()
    ee = en = nn = er = nr = ZERO
    for i in range(left.size):
        e, n = max(weight[i], ZERO) * east[i], max(weight[i], ZERO) * north[i]
        ee, en, nn = ee + e * east[i], en + e * north[i], nn + n * north[i]
        er, nr = er + e * left[i], nr + n * left[i]
    equations = np.empty(5)
    for index, term in enumerate((ee, en, nn, er, nr)):
        equations[index] = term
    return equations


@kernel()
def _stepped(
    wind: Floats, information: Floats, memory: float, equations: Floats, prior: float
) -> tuple[Floats, Floats, float]:
    """The wind and its information after a step under the prior, and the step's length."""
    known, stepped = np.empty((2, 2)), np.empty(2)
    for row in range(2):
        for column in range(2):
            known[row, column] = memory * information[row, column] + equations[row + column]
    a, b, c, east, north = (
        known[0, 0] + prior,
        known[0, 1],
        known[1, 1] + prior,
        equations[3],
        equations[4],
    )
    u, v = (c * east - b * north) / (a * c - b * b), (a * north - b * east) / (a * c - b * b)
    stepped[0], stepped[1] = wind[0] - u, wind[1] - v
    return stepped, known, math.hypot(u, v)
