"""One motion followed from frame to frame: its wind, and the evidence that a layer has it.

There are two kinds of evidence, each a mean over the sky. *Gain* is how much better this wind
predicts a patch than any rival does, and speaks for cloud that is seen on its own. *Coherence* is
how well that which the other winds leave unexplained keeps moving with this one, and speaks for
cloud that is seen through another layer, or in its gaps. That is the test for transparent motion
of Bergen, Burt, Hingorani and Peleg (1992).
"""

import math
from dataclasses import dataclass, field
from typing import Self

import cv2
import numpy as np

from detection.arrays import Floats
from detection.filters import box
from detection.kernels import pixelwise
from detection.motion.parameters import MatchParameters
from detection.motion.picture import Picture
from detection.motion.residual import Match, Residual, even_contrast
from detection.motion.warp import sample

_COHERENCE_PX = 7
_QUICK_RATE, _LASTING_RATE = 0.5, 0.05
_SETTLING_FRAMES = 4
_CLOSEST_SHARE = 0.27  # winds that differ by less than this share of the faster one are one layer's
_CLOSEST = 0.0004  # and so are those this close on the plane, per second


@dataclass(frozen=True, eq=False)
class Support:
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
        self,
        pictures: list[Picture],
        own: Match,
        rivals: list[Residual],
        leftover: Floats,
        see_through: Floats,
    ) -> Support:
        """Weigh the newest picture's evidence, and move the wind one Gauss-Newton step.

        `rivals` are the residuals of all other explanations, and `leftover` is what the other
        winds leave unexplained. `see_through` weighs the coherence.
        """
        now, parameters = pictures[0], pictures[0].parameters
        sky_pixels = now.pixels + 1
        best_rival, valid = rivals[0].variance.copy(), own.residual.valid.copy()
        for rival in rivals:
            _contest(best_rival, valid, rival.variance, rival.valid)
        log_ratio = np.log(best_rival / own.residual.variance)
        advantage, weights = _advantage(
            log_ratio, valid, own.residual.variance, parameters.margin, parameters.max_advantage
        )
        equations = np.zeros((2, 3))
        gain = _add_equations(equations, own.slope, own.error, weights, advantage)

        coherent = at_rest = 0.0
        if self.trails:
            # Two frames back if possible: residuals one frame apart share a frame, and its noise.
            then = pictures[len(self.trails)]
            moved = sample(self.trails[-1], now.source(then, self.wind))
            carried, weighted = even_contrast(moved, parameters), leftover * see_through
            coherence = box(weighted * carried, _COHERENCE_PX)
            at_rest = float(np.vdot(weighted, even_contrast(self.trails[-1], parameters)))
            lag_s = now.since(then) * (parameters.trail_lag if self.age > _SETTLING_FRAMES else 1)
            slope = now.plane_gradient(leftover + carried, valid, lag_s / 2)
            coherent = _add_equations(equations, slope, leftover - carried, coherence, coherence)
        else:
            coherence = np.zeros_like(advantage)

        memory = parameters.wind_kept_share if self.age > _SETTLING_FRAMES else 0
        self.information = memory * self.information + equations[:, :2]
        step = _solved(self.information, equations[:, 2], parameters.wind_prior)
        self.wind = self.wind - step
        self.gain, self.coherence = gain / sky_pixels, coherent / sky_pixels
        return Support(advantage, coherence, at_rest / sky_pixels, math.hypot(*step))

    def advance(self, own: Match, leftover: Floats, parameters: MatchParameters) -> None:
        """Fold the measured frame into the score and the trail."""
        self.age += 1
        self.score += max(1 / self.age, parameters.score_rate) * (self.evidence - self.score)
        self.quick_score += max(1 / self.age, _QUICK_RATE) * (self.evidence - self.quick_score)
        self.lasting_score += _LASTING_RATE * (self.evidence - self.lasting_score)
        trail = leftover
        if self.trails:
            rate = max(1 / (self.age + 1), parameters.trail_rate)
            carried = sample(self.trails[0], own.source, cv2.INTER_CUBIC)
            trail = np.asarray(cv2.addWeighted(leftover, rate, carried, 1 - rate, 0))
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
        return math.dist(other.wind.tolist(), self.wind.tolist()) / max(other.speed, self.speed)

    def differs_from(self, wind: Floats) -> bool:
        """Whether a wind is too far from this one to be the same layer's."""
        other = wind.tolist()
        faster = max(math.hypot(*other), self.speed)
        return math.dist(other, self.wind.tolist()) > max(_CLOSEST_SHARE * faster, _CLOSEST)


def _solved(information: Floats, pull: Floats, prior: float) -> tuple[float, float]:
    """The Gauss-Newton step under the prior, by Cramer's rule."""
    ((a, b), (_, c)), (east, north) = information.tolist(), pull.tolist()
    a, c = a + prior, c + prior
    return (c * east - b * north) / (a * c - b * b), (a * north - b * east) / (a * c - b * b)


@pixelwise
def _contest(least: Floats, all_valid: Floats, variance: Floats, valid: Floats) -> None:
    """Take one more rival into the first two."""
    best, kept, own, is_valid = least.ravel(), all_valid.ravel(), variance.ravel(), valid.ravel()
    for i in range(best.size):
        best[i] = min(best[i], own[i])
        kept[i] *= is_valid[i]


@pixelwise
def _advantage(
    log_ratio: Floats, valid: Floats, variance: Floats, margin: float, most: float
) -> tuple[Floats, Floats]:
    """The log ratio past the margin and within limits, and that over the variance."""
    advantage, weights = np.empty_like(valid), np.empty_like(valid)
    out, weight, ratio = advantage.ravel(), weights.ravel(), log_ratio.ravel()
    is_valid, own = valid.ravel(), variance.ravel()
    for i in range(out.size):
        out[i] = min(max(ratio[i] - margin, 0.0), most) * is_valid[i]
        weight[i] = out[i] / own[i]
    return advantage, weights


@pixelwise
def _add_equations(
    equations: Floats, slope: Floats, error: Floats, weights: Floats, summed: Floats
) -> float:
    """Add [XᵀWX | XᵀWy] for `error` on two slopes, and return the sum of `summed`.

    Negative weights count as 0.
    """
    east, north, left = slope[0].ravel(), slope[1].ravel(), error.ravel()
    weight, term = weights.ravel(), summed.ravel()
    ee = en = nn = er = nr = total = np.float32(0)
    for i in range(left.size):
        own = max(weight[i], np.float32(0))
        e, n = own * east[i], own * north[i]
        ee, en, nn = ee + e * east[i], en + e * north[i], nn + n * north[i]
        er, nr, total = er + e * left[i], nr + n * left[i], total + term[i]
    for index, value in enumerate((ee, en, er, en, nn, nr)):
        equations[index // 3, index % 3] += value
    return float(total)
