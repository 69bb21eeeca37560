"""Heights from the parallax between two cameras, and how their clocks and their norths differ.

Take a layer at the height H with the wind w on the ground plane, and let the second camera stand b
from the first. If its clock is t behind, its picture of the layer is shifted by

    w t - b / H

Each minute, the pictures' correlation is read at that shift for a grid of t and H, and added to a
running mean. Scaled, that serves as a log likelihood. All layers share t, and the part of the shift
across the baseline tells it. Where the wind blows along the baseline, t and H can't be told apart,
and the height's range shows it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import logsumexp, softmax

from detection.common.arrays import Floats
from detection.sites.baseline import height_error
from detection.sites.correlation import (
    cross_correlation,
    layer_picture,
    middle_time_s,
    turned_correlation,
)
from detection.sites.heights import HIGHEST_M, LOWEST_M, Estimate
from detection.sites.layers import SharedLayer
from detection.sites.results import HeightSource
from detection.sites.views import CameraView

_OFFSETS_S = np.arange(-75.0, 75.1, 1.5)  # a minute either way, and some more to hold its peak
_LOG_HEIGHTS = np.arange(math.log(LOWEST_M), math.log(HIGHEST_M), 0.02)
_ANGLES_DEG = np.arange(-12.0, 12.1, 1.5)  # a larger error of north is the cameras' own to find
_IN_STEP_PROBABILITY = 0.9  # that two clocks agree, as they do where both are set from a network
_LOG_PRIOR = np.log(
    _IN_STEP_PROBABILITY * (_OFFSETS_S == 0) + (1 - _IN_STEP_PROBABILITY) / _OFFSETS_S.size
)
_MEMORY_S = 600.0  # of a layer's correlations: its base changes little in this time
_PAIR_MEMORY_S = 1800.0  # of the evidence on clocks and norths, which seldom change
_NATS_PER_CORRELATION = 60.0  # of one minute's: a chance correlation of 0.1 is then weak evidence
_INDEPENDENT_MINUTES = 4.0  # more add nothing, since the errors that remain are the calibration's
_SETTLED_MINUTES = 3.0  # from then on, layers take turns
_LEAST_CORRELATION = 0.2  # for one minute's peak to be more than chance
_MAX_NATS = 40.0  # against any one offset, so that a clock that is reset is soon followed
_MAX_PRIOR_NATS = 8.0  # that another source may hold against a height: four of its errors
_WIND_ERROR = 0.05  # of the speed: it shifts pictures whose frames differ in their mean time
_LEAST_ANGLE_DEG = 0.5  # a smaller error of north is within the method's own


@dataclass(eq=False)
class Parallax:
    """One layer's running mean correlation, of shape (clock offsets, heights).

    `minutes` is the weight behind it, and `time_s` the Unix time of the last. `slip` is how
    far on the plane an error of the wind may have shifted that minute's pictures.
    """

    identity: int
    correlation: Floats
    minutes: float
    time_s: float
    slip: float = 0.0

    @property
    def sureness(self) -> float:
        """How much less a chance correlation is than in one minute."""
        return math.sqrt(min(self.minutes, _INDEPENDENT_MINUTES))

    @property
    def is_significant(self) -> bool:
        """Whether the two cameras have seen the same cloud."""
        return bool(self.correlation.max() * self.sureness > _LEAST_CORRELATION)

    @property
    def log_likelihood(self) -> Floats:
        """Of each clock offset and height, but for a constant."""
        return self.correlation * (_NATS_PER_CORRELATION * self.sureness)


@dataclass(eq=False)
class StereoPair:
    """Two cameras by their names, and what has been learnt of them together.

    Attributes
    ----------
    clock_evidence, north_evidence
        Running means over `minutes`: the log likelihood of each clock offset, and the correlation
        at each angle.
    frame_time_s
        Of the last frame that was used, of the camera that was behind.
    """

    first: str
    second: str
    parallaxes: list[Parallax] = field(default_factory=list)
    clock_evidence: Floats = field(default_factory=lambda: np.zeros(_OFFSETS_S.size))
    north_evidence: Floats = field(default_factory=lambda: np.zeros(_ANGLES_DEG.size))
    minutes: int = 0
    frame_time_s: float = 0.0

    @property
    def clock_offset_s(self) -> float | None:
        """What must be added to the second camera's times to agree with the first's, if known."""
        if not self.minutes:
            return None
        posterior = self._clock_posterior()
        if posterior[_OFFSETS_S == 0] > _IN_STEP_PROBABILITY / 10:
            return 0.0
        return float(np.interp(0.5, np.cumsum(posterior) - posterior / 2, _OFFSETS_S))

    @property
    def north_offset_deg(self) -> float | None:
        """What must be added to the second camera's bearings, if known."""
        if not self.minutes:
            return None
        angle_deg = _peak(_ANGLES_DEG, self.north_evidence)
        return angle_deg if abs(angle_deg) >= _LEAST_ANGLE_DEG else 0.0

    def update(
        self, views: dict[str, CameraView], layers: Sequence[SharedLayer], time_s: float
    ) -> dict[int, Estimate]:
        """Correlate the cameras' latest pictures, and give heights by the layers' identities."""
        self.parallaxes = [one for one in self.parallaxes if time_s - one.time_s < 3 * _MEMORY_S]
        first, second = views[self.first], views[self.second]
        if not (first.is_live(time_s) and second.is_live(time_s)):
            return {}
        frame_time_s = min(view.snapshots[-1].time_s for view in (first, second))
        if frame_time_s <= self.frame_time_s:
            return {}
        self.frame_time_s = frame_time_s
        moving = sorted((one for one in layers if one.wind is not None), key=lambda one: -one.cover)
        found, turned = [], []
        for layer in self._due(moving, time_s):
            rival = next((one for one in moving if one.differs_from(layer)), None)
            parallax, by_angle = self._correlate(first, second, layer, rival, time_s)
            if by_angle is not None:
                found.append(parallax)
                turned.append(by_angle)
        if not found:
            return {}
        self._learn(moving, np.mean(turned, axis=0), time_s)
        baseline_m = math.dist(first.position_m[:2].tolist(), second.position_m[:2].tolist())
        heights = {one.identity: self._height(one, baseline_m) for one in found}
        return {identity: height for identity, height in heights.items() if height}

    def _due(self, layers: list[SharedLayer], time_s: float) -> list[SharedLayer]:
        """The layers that are new to the pair, and of the others that which has waited longest."""
        settled = {
            one.identity: one.time_s for one in self.parallaxes if one.minutes >= _SETTLED_MINUTES
        }
        waiting = [one for one in layers if one.identity in settled]
        waiting.sort(key=lambda one: settled[one.identity])
        return [one for one in layers if one.identity not in settled] + waiting[:1]

    def _correlate(
        self,
        first: CameraView,
        second: CameraView,
        layer: SharedLayer,
        rival: SharedLayer | None,
        time_s: float,
    ) -> tuple[Parallax, Floats | None]:
        """Add a minute to a layer's parallax. If that is significant, also try each north."""
        assert layer.wind is not None
        if not self.minutes and self._parallax(layer.identity):
            second = self._turned_by_winds(second, layer, first.north_offset_deg)
        middle_s, by_opacity = middle_time_s(first, second), first.is_thermal != second.is_thermal
        one, other = (layer_picture(v, layer, rival, middle_s, by_opacity) for v in (first, second))
        # The pictures are already corrected by the cameras' offsets.
        offsets_s = _OFFSETS_S - (second.clock_offset_s - first.clock_offset_s)
        angles_deg = _ANGLES_DEG - (second.north_offset_deg - first.north_offset_deg)
        baseline_m = (second.position_m - first.position_m)[:2, None, None]
        shifts = layer.wind[:, None, None] * offsets_s[:, None] - baseline_m / np.exp(_LOG_HEIGHTS)
        parallax = self._add(layer.identity, cross_correlation(one, other, shifts), time_s)
        speed = math.hypot(*layer.wind.tolist())
        parallax.slip = _WIND_ERROR * speed * abs(other.time_s - one.time_s)
        if not parallax.is_significant:
            return parallax, None
        scores = parallax.log_likelihood + _LOG_PRIOR[:, None]
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        return parallax, turned_correlation(one, other, shifts[:, row, column], angles_deg)

    def _parallax(self, identity: int) -> Parallax | None:
        return next((one for one in self.parallaxes if one.identity == identity), None)

    def _turned_by_winds(
        self, view: CameraView, layer: SharedLayer, first_deg: float
    ) -> CameraView:
        """The second camera's view, turned so that its bearing of a wind is the first's.

        That is only good to some degrees, but enough for pictures that didn't agree to begin to.
        """
        first, second = (
            layer.sightings[name].layer.direction_from_deg if name in layer.sightings else None
            for name in (self.first, self.second)
        )
        if first is None or second is None:
            return view
        return replace(view, north_offset_deg=(first + first_deg - second + 180) % 360 - 180)

    def _add(self, identity: int, correlation: Floats, time_s: float) -> Parallax:
        if (parallax := self._parallax(identity)) is None:
            self.parallaxes.append(parallax := Parallax(identity, correlation, 0.0, time_s))
        parallax.minutes = parallax.minutes * math.exp((parallax.time_s - time_s) / _MEMORY_S) + 1
        change = (correlation - parallax.correlation) / parallax.minutes
        parallax.correlation, parallax.time_s = parallax.correlation + change, time_s
        return parallax

    def _learn(self, layers: list[SharedLayer], turned: Floats, time_s: float) -> None:
        """Add a minute's evidence on the clocks and the norths."""
        clock = np.zeros(_OFFSETS_S.size)
        for layer in layers:
            if (parallax := self._parallax(layer.identity)) and parallax.is_significant:
                scores = parallax.log_likelihood + _log_height_prior(layer, time_s)
                clock += logsumexp(scores, axis=1)
        clock = np.maximum(clock - clock.max(), -_MAX_NATS)
        self.minutes += 1
        # The first minutes count less, since their pictures were not yet corrected.
        rate = max(2 / (self.minutes + 1), 60 / _PAIR_MEMORY_S)
        self.clock_evidence = self.clock_evidence + rate * (clock - self.clock_evidence)
        self.north_evidence = self.north_evidence + rate * (turned - self.north_evidence)

    def _clock_posterior(self) -> Floats:
        return softmax(self.clock_evidence + _LOG_PRIOR)

    def _height(self, parallax: Parallax, baseline_m: float) -> Estimate | None:
        """The layer's height over all clock offsets, with the errors of a calibration added."""
        posterior = self._clock_posterior() @ softmax(parallax.log_likelihood, axis=1)
        estimate = Estimate.from_posterior(_LOG_HEIGHTS, posterior, parallax.time_s)
        height_m = estimate.metres[0]
        if (error := height_error(baseline_m, height_m)) is None:
            return None
        error = math.hypot(estimate.error, error, parallax.slip * height_m / baseline_m)
        return replace(estimate, error=error)


def _log_height_prior(layer: SharedLayer, time_s: float) -> Floats:
    """What the other sources say of a layer's height, but for a constant. They may be wrong."""
    if (height := layer.heights.combined(time_s, without=HeightSource.STEREO)) is None:
        return np.zeros(_LOG_HEIGHTS.size)
    sigmas = (_LOG_HEIGHTS - height.estimate.log_height) / height.estimate.error
    return np.maximum(-(sigmas**2) / 2, -_MAX_PRIOR_NATS)


def _peak(places: Floats, values: Floats) -> float:
    """Where evenly spaced values peak, by a parabola through the highest and its neighbours."""
    index = int(np.clip(values.argmax(), 1, values.size - 2))
    before, top, after = values[index - 1 : index + 2].tolist()
    curvature = before - 2 * top + after
    part = min(max((before - after) / (2 * curvature), -1), 1) if curvature < 0 else 0
    return float(places[index] + part * (places[1] - places[0]))
