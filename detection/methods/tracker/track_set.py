"""Explain each frame by as few plane motions as possible: follow the known ones, look for more.

Each is sought in what the stronger ones leave, as in Irani, Rousso and Peleg (1994).
"""

import math
from dataclasses import dataclass, field

import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import linear_step, moving_average
from detection.methods.tracker.matches import FrameMatches, similarity
from detection.methods.tracker.texture import texture_image, update_fixed_pattern
from detection.methods.tracker.track import MAX_TRACKS, Track
from detection.motion.masked_image import MaskedImage
from detection.motion.parameters import MatchParameters, match_parameters
from detection.motion.residual import fine_detail, normalise_contrast, soft_minimum
from detection.motion.search import correlate, grid_zoom, peak_winds
from detection.preprocessing.scene import Scene

_STOPPED_SHARE = 0.7  # of the slowest wind that is tried: a track that slows to it is dropped
_STARTING_FRAMES = 9  # until then every frame is searched, and every candidate refined
_CLOUDLESS_SHARE = 0.005  # a sky with no more cloud than this has no wind to search for
_ALIGNED_FRAMES = (3, 5)  # a slower wind on the main heading is tried in these frames
_ALIGNED_EVERY = 8  # and then this often
_IMPRINT_RATE = 0.4  # of learning the fixed pattern, if all that is unexplained stands still
_IMPRINT_SIMILARITY = (0.3, 0.55)  # to that of two frames ago, which a slow layer doesn't reach


@dataclass
class TrackSet:
    """The tracks, strongest first, and the recent past that they are measured against.

    Attributes
    ----------
    images, unexplained
        The last two frames' textures, newest first, and what the established tracks left of each.
    correlation, correlation_key
        The moving average of the search's correlation, and the tracks and zoom that it holds for.
    fixed_pattern
        The sensor's, which would otherwise pass for a layer at rest.
    occluding_edges
        Where no wind explained the last frame. A thermal camera has a better cue to the order.
    frames
        How many have been followed.
    """

    tracks: list[Track] = field(default_factory=list)
    images: list[MaskedImage] = field(default_factory=list)
    unexplained: list[Floats] = field(default_factory=list)
    correlation: Floats | None = None
    correlation_key: list[int] = field(default_factory=list)
    fixed_pattern: Floats | None = None
    occluding_edges: Floats | None = None
    frames: int = 0
    next_identity: int = 1

    def update(self, scene: Scene) -> FrameMatches | None:
        """Follow the tracks into the next scene, and return its matches.

        None where no motion can be seen: in the first scene, and in a cloudless one with no tracks.
        """
        self.frames += 1
        is_cloudless = scene.cloud_share <= _CLOUDLESS_SHARE
        if is_cloudless and not self.tracks:
            self.images, self.unexplained, self.correlation = [], [], None
            return None
        parameters = match_parameters()[scene.view.camera.band]
        images = [texture_image(scene, parameters), *self.images]
        self.images = images[:2]
        if len(images) == 1:
            return None
        if (pattern := self.fixed_pattern) is not None:
            images = [image.with_values(image.values - pattern) for image in images]
        matches = FrameMatches(scene, images)

        established = self._established
        for track in self.tracks:
            matches.match(track)
        for track in self.tracks:
            matches.weigh(track, established)
        self._prune()
        is_due = self.frames <= _STARTING_FRAMES or self.frames % parameters.search_every == 0
        if is_due and not is_cloudless:
            self._search(matches)
        if self.frames in _ALIGNED_FRAMES or self.frames % _ALIGNED_EVERY == 1:
            self._try_aligned_wind(matches)

        if scene.view.camera.band == "visible":
            self.occluding_edges = matches.find_occlusion(self._established, self.occluding_edges)
        self._learn_fixed_pattern(matches)
        self.unexplained = [matches.unexplained(self._established), *self.unexplained[:1]]
        return matches

    @property
    def _parameters(self) -> MatchParameters:
        return self.images[0].parameters

    @property
    def _established(self) -> list[Track]:
        least_score = self._parameters.established_score
        return [track for track in self.tracks if track.score > least_score]

    def _prune(self) -> None:
        """Drop the tracks that have faded, stopped, or run into a stronger one."""
        kept: list[Track] = []
        for track in sorted(self.tracks, key=lambda track: -track.score):
            twin = next((other for other in kept if not other.differs_from(track.wind)), None)
            if twin is not None:
                twin.layer = twin.layer or track.layer
            elif track.retention_score > self._parameters.dropped_score and self._moves(track):
                kept.append(track)
        self.tracks = kept

    def _search(self, matches: FrameMatches) -> None:
        """Try the best wind that no track has yet."""
        if len(self._established) == MAX_TRACKS:
            return
        zoom = grid_zoom(matches.interval_s)
        correlation = self._correlate(matches, zoom)
        for wind in peak_winds(correlation, self._parameters.min_correlation, zoom):
            if math.hypot(*wind) > self._parameters.min_speed and self._is_new(wind):
                self._try_candidate(wind, matches)
                return

    def _correlate(self, matches: FrameMatches, zoom: int) -> Floats:
        """Correlate what the established tracks leave unexplained with what they left before."""
        images, established, parameters = matches.images, self._established, self._parameters
        if not self.unexplained:  # In the second frame, only the images themselves can be compared.
            contrast = parameters.contrast_px, parameters.faint_variance
            now, before = (
                image.with_values(normalise_contrast(fine_detail(image).values, *contrast))
                for image in images
            )
            return correlate(now, before, zoom)
        # The first layer is looked for one frame back, since fast low cloud soon changes shape.
        lags = parameters.search_lags if established and zoom == 1 else [1]
        now = images[0].with_values(matches.unexplained(established))
        each = [
            correlate(now, images[lag].with_values(self.unexplained[lag - 1]), zoom)
            for lag in {min(lag, len(self.unexplained)) for lag in lags}
        ]
        latest = each[0] if len(each) == 1 else np.mean(each, axis=0)
        key = sorted(track.identity for track in established) + ([-zoom] if zoom > 1 else [])
        if self.correlation is not None and key == self.correlation_key:
            latest = moving_average(self.correlation, latest, parameters.search_rate)
        self.correlation, self.correlation_key = latest, key
        return latest

    def _try_aligned_wind(self, matches: FrameMatches) -> None:
        """Two layers on one heading may pass for one, whose wind leaves no peak for the search."""
        if self.unexplained and self._established:
            wind = self._parameters.aligned_share * self._established[0].wind
            if self._is_new(wind):
                self._try_candidate(wind, matches)

    def _try_candidate(self, wind: Floats, matches: FrameMatches) -> None:
        """Start a track with this wind, if the frame has some evidence for it."""
        track, parameters = Track(self.next_identity, wind, self.unexplained), self._parameters
        is_refined = self.frames <= _STARTING_FRAMES or parameters.refines_candidates
        matches.match(track)
        matches.weigh(track, self._established, advance=not is_refined)
        if track.gain + track.coherence < parameters.dropped_score:
            return
        if is_refined:
            matches.match(track)
            matches.weigh(track, self._established)
        if len(self.unexplained) > 1:
            track.score *= parameters.candidate_share
        if self._is_new(track.wind) and self._moves(track):
            kept = sorted([*self.tracks, track], key=lambda one: -one.retention_score)
            self.tracks = sorted(kept[:MAX_TRACKS], key=lambda one: -one.score)
            self.next_identity += 1

    def _learn_fixed_pattern(self, matches: FrameMatches) -> None:
        """Learn it faster if what the main wind leaves stands still, as an imprint does."""
        if not (established := self._established):
            return
        is_imprint = 0.0
        if len(self.unexplained) > 1:
            stillness = similarity(matches.unexplained(established[:1]), self.unexplained[1])
            is_imprint = linear_step(stillness, _IMPRINT_SIMILARITY)
        residual = soft_minimum(matches.residuals(established))
        pattern = np.zeros_like(residual) if self.fixed_pattern is None else self.fixed_pattern
        self.fixed_pattern = update_fixed_pattern(
            pattern, residual, self._parameters, _IMPRINT_RATE * is_imprint
        )

    def _is_new(self, wind: Floats) -> bool:
        return all(track.differs_from(wind) for track in self.tracks)

    def _moves(self, track: Track) -> bool:
        return track.speed > _STOPPED_SHARE * self._parameters.min_speed
