"""Explain each frame by as few plane motions as possible: follow the known ones, look for more.

Each is sought in what the stronger ones leave, as in Irani, Rousso and Peleg (1994).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.common.arrays import Floats
from detection.filters import ramp
from detection.images import difference, dot, toward
from detection.methods.tracker.comparison import Comparison
from detection.methods.tracker.sight import learnt_pattern, picture_of, see_through
from detection.methods.tracker.track import MAX_TRACKS, Track
from detection.motion.parameters import MATCH_PARAMETERS, MatchParameters
from detection.motion.picture import Picture
from detection.motion.residual import VALUES, even_contrast, least, unexplained
from detection.motion.search import correlate, peaks, slowness_at, wind_grid
from detection.preprocessing.scene import Scene

_STOPPED_SHARE = 0.7  # of the slowest wind that is tried: a track that slows to it is dropped
_STARTING_FRAMES = 9  # until then every frame is searched, and every trial refined
_CLOUDLESS = 0.005  # a sky with no more cloud than this has no wind to search for
_ALIGNED_FRAMES, _ALIGNED_EVERY = (3, 5), 8  # when a slower wind on the main heading is tried
_IMPRINT_RATE = 0.4  # of learning the pattern, if the whole of what is left stands still
_IMPRINT_LIKENESS = (0.3, 0.55)  # to what was left two frames ago, which a slow layer doesn't reach


@dataclass
class Motions:
    """The tracks, and the recent past that they are measured against.

    Attributes
    ----------
    pictures, leftovers
        The last two frames, newest first, and what the established tracks left unexplained.
    correlation, correlated_without
        The running correlation of the leftovers at every wind, and the tracks that they exclude.
    pattern
        The sensor's fixed pattern, which would otherwise pass for a layer at rest.
    strips
        Where no wind explained the last frame. A thermal camera has a better cue to the order.
    """

    tracks: list[Track] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    leftovers: list[Floats] = field(default_factory=list)
    correlation: Floats | None = None
    correlated_without: list[int] = field(default_factory=list)
    pattern: Floats | None = None
    strips: Floats | None = None
    frames: int = 0
    next_identity: int = 1

    def follow(self, scene: Scene) -> Comparison | None:
        """Take in a scene, leaving `tracks` strongest first. None for the first scene."""
        parameters = MATCH_PARAMETERS[scene.view.camera.band]
        history = [picture_of(scene, parameters), *self.pictures]
        self.pictures, self.frames = history[:2], self.frames + 1
        if len(history) == 1:
            return None
        pattern = np.zeros_like(history[0].values) if self.pattern is None else self.pattern
        pictures = [Picture(p.view, difference(p.values, pattern), p.valid) for p in history]
        seen = Comparison(pictures, see_through(scene, parameters))

        established = self._established()
        for track in self.tracks:
            seen.carry(track)
        for track in self.tracks:
            seen.measure(track, established)
        self._prune(parameters)
        is_due = self.frames <= _STARTING_FRAMES or self.frames % parameters.search_every == 0
        if is_due and scene.cloud_share > _CLOUDLESS:
            self._search(seen)
        if self.frames in _ALIGNED_FRAMES or self.frames % _ALIGNED_EVERY == 1:
            self._try_aligned(seen)

        established = self._established()
        leftover = seen.leftover(established)
        if scene.view.camera.band == "visible":
            self.strips = seen.find_occluder(established, self.strips)
        if established:
            residual = least(seen.residuals(established))
            hurry = self._imprinted(seen.leftover(established[:1])) * _IMPRINT_RATE
            self.pattern = learnt_pattern(
                pattern, residual, parameters.pattern_rate, parameters.pattern_variance, hurry
            )
        self.leftovers = [leftover, *self.leftovers[:1]]
        return seen

    @property
    def _parameters(self) -> MatchParameters:
        return self.pictures[0].parameters

    def _imprinted(self, leftover: Floats) -> float:
        """From 0 to 1: how surely what the main wind leaves is an old cloud's, and stands still."""
        if len(self.leftovers) < 2:
            return 0.0
        likeness = dot(leftover, self.leftovers[1]) / (dot(leftover, leftover) + 1)
        return ramp(likeness, _IMPRINT_LIKENESS)

    def _established(self) -> list[Track]:
        least_score = self._parameters.established
        return [track for track in self.tracks if track.score > least_score]

    def _prune(self, parameters: MatchParameters) -> None:
        """Drop the tracks that have faded, stopped, or run into a stronger one."""
        kept: list[Track] = []
        for track in sorted(self.tracks, key=lambda track: -track.score):
            twin = next((other for other in kept if not other.differs_from(track.wind)), None)
            if twin is not None:
                twin.layer = twin.layer or track.layer
            elif track.standing > parameters.dropped and _moves(track, parameters.slowest):
                kept.append(track)
        self.tracks = kept

    def _try_aligned(self, seen: Comparison) -> None:
        """Two layers on one heading may pass for one, whose wind leaves no peak for the search."""
        established = self._established()
        if self.leftovers and established:
            wind = self._parameters.aligned_share * established[0].wind
            if self._is_new(wind):
                self._try(Track(self.next_identity, wind, self.leftovers), seen, established)

    def _search(self, seen: Comparison) -> None:
        """Put on trial the best wind that no track has yet."""
        established = self._established()
        if len(established) == MAX_TRACKS:
            return
        slowness = slowness_at(seen.pictures[0].since(seen.pictures[1]))
        correlation = self._correlate(seen, established, slowness)
        winds = wind_grid(slowness).reshape(2, -1)
        for index in peaks(correlation, self._parameters.candidate):
            wind = winds[:, index].astype(float)
            if math.hypot(*wind) > self._parameters.slowest and self._is_new(wind):
                self._try(Track(self.next_identity, wind, self.leftovers), seen, established)
                return

    def _correlate(self, seen: Comparison, established: list[Track], slowness: int) -> Floats:
        now = seen.pictures[0]
        if not self.leftovers:  # the second frame: only the pictures themselves can be compared
            before = seen.pictures[1]
            contrast = now.parameters.contrast_px, now.parameters.faint_variance
            signals = [even_contrast(unexplained(one)[VALUES], *contrast) for one in (now, before)]
            return correlate(now, signals[0], before, signals[1], slowness)
        # The first layer is looked for one frame back, since fast low cloud soon changes shape.
        lags = (
            {min(lag, len(self.leftovers)) for lag in now.parameters.search_lags}
            if established and slowness == 1
            else {1}
        )
        leftover = seen.leftover(established)
        each = [
            correlate(now, leftover, seen.pictures[n], self.leftovers[n - 1], slowness)
            for n in lags
        ]
        latest = each[0] if len(each) == 1 else np.mean(each, axis=0)
        without = sorted(track.identity for track in established) + [-slowness] * (slowness > 1)
        if self.correlation is not None and without == self.correlated_without:
            latest = toward(self.correlation, latest, now.parameters.search_rate)
        self.correlation, self.correlated_without = latest, without
        return latest

    def _try(self, track: Track, seen: Comparison, established: list[Track]) -> None:
        is_refined = self.frames <= _STARTING_FRAMES or self._parameters.refines_trials
        seen.carry(track)
        seen.measure(track, established, keep=not is_refined)
        if track.evidence < self._parameters.dropped:
            return
        if is_refined:
            seen.carry(track)
            seen.measure(track, established)
        if len(self.leftovers) > 1:
            track.score *= self._parameters.newcomer_share
        if self._is_new(track.wind) and _moves(track, self._parameters.slowest):
            kept = sorted([*self.tracks, track], key=lambda one: -one.standing)
            self.tracks = sorted(kept[:MAX_TRACKS], key=lambda track: -track.score)
            self.next_identity += 1

    def _is_new(self, wind: Floats) -> bool:
        return all(track.differs_from(wind) for track in self.tracks)


def _moves(track: Track, slowest: float) -> bool:
    return track.speed > slowest * _STOPPED_SHARE
