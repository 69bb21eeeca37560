"""One motion followed from frame to frame: its wind, and the evidence that a layer has it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import moving_average
from detection.methods.tracker.evidence import Evidence, Template
from detection.motion.masked_image import MaskedImage
from detection.motion.parameters import MatchParameters
from detection.motion.warp import warp

MAX_TRACKS = 4  # three layers, and a candidate
_QUICK_RATE = 0.5  # of the score that soon tells that a layer has left
_LASTING_RATE = 0.05  # of the score that keeps a track while its layer is hidden
_SETTLING_FRAMES = 4  # until then a wind changes too much for its past to count
_SAME_WIND_SHARE = 0.27  # winds that differ by less than this share of the faster are one layer's
_SAME_WIND = 0.0004  # and so are those this close on the plane, per second
_IDENTITY = np.eye(2)


class TrackStatistics(NamedTuple):
    """Where and how strongly a frame speaks for a track. Each is a mean over the sky.

    A pixel's *support* is its gain plus its squared coherence: how surely it moves with the track.
    """

    support: float
    support_thickness: float  # times the cloud's thickness
    support_squared_thickness: float
    support_elevation: float  # times how much higher than the mean the pixel looks
    shared_support: float  # where the strongest rival has gain too
    shared_coherence: float  # that the rival with the nearest wind has too
    coherent_share: float  # of pixels with strong coherence
    gaining_share: float  # of pixels with clear gain
    thin_coherence: float  # over the gaps and the thin cloud alone
    thin_gain: float
    gain: float
    coherence: float
    coherence_at_rest: float
    occlusion: float  # how well the edges that no wind explains move with the track
    correction: float  # of the wind in this frame, as a share of its speed

    def mean(self, supported: float) -> float:
        """One of the sums of support, as a mean over the pixels that move with the track."""
        return supported / (self.support + 1e-9)

    @property
    def top_thickness(self) -> float:
        """About the 90th percentile of its cloud's thickness: 1.3 deviations above the mean."""
        mean = self.mean(self.support_thickness)
        return mean + 1.3 * math.sqrt(max(self.mean(self.support_squared_thickness) - mean**2, 0))


_NO_STATISTICS = TrackStatistics._make(0.0 for _ in TrackStatistics._fields)


@dataclass(eq=False)
class Track:
    """A wind, and what has been seen moving with it.

    Attributes
    ----------
    wind, information
        East and north on the ground plane, per second, and the inverse of their covariance.
    templates
        The values of its `Template` at each of the last two images, newest first.
    age
        In frames.
    gain, coherence, correction
        The latest frame's evidence, and how far that moved the wind.
    score, quick_score, lasting_score
        Moving averages of gain plus coherence.
    statistics
        The moving average of its statistics.
    layer
        The identity of the layer that it was last counted as.
    """

    identity: int
    wind: Floats
    templates: list[Floats]
    information: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    age: int = 0
    gain: float = 0.0
    coherence: float = 0.0
    correction: float = 0.0
    score: float = 0.0
    quick_score: float = 0.0
    lasting_score: float = 0.0
    statistics: TrackStatistics = _NO_STATISTICS
    layer: int | None = None

    def template(self, images: list[MaskedImage]) -> Template:
        """The template to hold against the first of `images`, which go from new to old.

        It is two frames old if possible: residuals one frame apart share a frame, and its noise.
        """
        values = self.templates[-1] if self.templates else np.zeros_like(images[0].values)
        lag = images[0].parameters.template_lag if self.age > _SETTLING_FRAMES else 1.0
        return Template(values, images[len(self.templates)], lag)

    def correct(self, evidence: Evidence, parameters: MatchParameters) -> None:
        """Move the wind by one Gauss-Newton step, which its past and a prior hold back."""
        hessian, gradient = evidence.normal_equations[:, :2], evidence.normal_equations[:, 2:]
        kept = parameters.information_share if self.age > _SETTLING_FRAMES else 0.0
        self.information = kept * self.information + hessian
        _, solution = cv2.solve(self.information + parameters.wind_prior * _IDENTITY, gradient)
        step = solution.ravel()
        self.wind, self.correction = self.wind - step, math.hypot(*step.tolist())
        self.gain, self.coherence = evidence.gain, evidence.coherence

    def advance(
        self, unexplained: Floats, backward_map: Floats, parameters: MatchParameters
    ) -> None:
        """Fold the latest frame into the scores, and what its rivals left into the template."""
        self.age, latest = self.age + 1, self.gain + self.coherence
        self.score += max(1 / self.age, parameters.score_rate) * (latest - self.score)
        self.quick_score += max(1 / self.age, _QUICK_RATE) * (latest - self.quick_score)
        self.lasting_score += _LASTING_RATE * (latest - self.lasting_score)
        template = unexplained
        if self.templates:
            advected = warp(self.templates[0], backward_map, cubic=True)
            rate = max(1 / (self.age + 1), parameters.template_rate)
            template = moving_average(advected, unexplained, rate)
        self.templates = [template, *self.templates[:1]]

    @property
    def retention_score(self) -> float:
        """Its claim to be kept: its score now, or what that was before its layer was hidden."""
        return max(self.score, self.lasting_score)

    @property
    def speed(self) -> float:
        """On the ground plane, per second."""
        return math.hypot(*self.wind.tolist())

    def relative_distance(self, other: "Track") -> float:
        """The difference of two tracks' winds, as a share of the faster."""
        return math.dist(self.wind.tolist(), other.wind.tolist()) / max(self.speed, other.speed)

    def differs_from(self, wind: Floats) -> bool:
        """Whether a wind is too far from this one to be the same layer's."""
        own, other = self.wind.tolist(), wind.tolist()
        faster = max(math.hypot(*own), math.hypot(*other))
        return math.dist(own, other) > max(_SAME_WIND_SHARE * faster, _SAME_WIND)
