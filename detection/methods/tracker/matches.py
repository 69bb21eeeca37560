"""One frame's matches, shared among the tracks that compete to explain it."""

import math
from functools import cached_property, reduce

import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import box_mean
from detection.methods.tracker.evidence import Evidence, Rivals, weigh
from detection.methods.tracker.texture import transparency
from detection.methods.tracker.track import Track
from detection.motion.masked_image import MaskedImage
from detection.motion.residual import (
    Match,
    Residual,
    fine_detail,
    match,
    normalise_contrast,
    residual_at_rest,
    soft_minimum,
)
from detection.motion.warp import warp
from detection.preprocessing.scene import Scene

_EDGE_PX = 13  # wider than the strip that a cloud's edge covers in one frame


class FrameMatches:
    """A scene's texture, compared with the frames before it along each track's wind.

    Attributes
    ----------
    images
        The textures of this frame and of one or two before it, newest first.
    detail
        The frame's fine detail: what there is to explain.
    evidence, occlusion
        For each track that has been weighed, and each that `find_occlusion` was given.
    """

    def __init__(self, scene: Scene, images: list[MaskedImage]) -> None:
        self.scene, self.images, self.parameters = scene, images, images[0].parameters
        self.detail = fine_detail(images[0])
        self.evidence: dict[Track, Evidence] = {}
        self.occlusion: dict[Track, float] = {}
        self._at_rest = residual_at_rest(images[0], images[1])
        self._matches: dict[Track, Match] = {}
        self._unexplained: dict[frozenset[Track], Floats] = {}
        self._known_rivals: dict[frozenset[Track], Rivals] = {}

    @property
    def interval_s(self) -> float:
        """The time since the frame before."""
        return self.images[0].seconds_since(self.images[1])

    def match(self, track: Track) -> None:
        """Compare this frame with the one before, along a track's wind."""
        self._matches[track] = match(self.images[0], self.images[1], track.wind)

    def weigh(self, track: Track, established: list[Track], *, advance: bool = True) -> None:
        """Weigh a matched track against the established ones, and correct its wind.

        With `advance`, the frame also enters the track's scores and its template.
        """
        own, rivals = self._matches[track], self._rivals([t for t in established if t is not track])
        template = track.template(self.images)
        evidence = weigh(self.images[0], track.wind, own, template, rivals, self._transparency)
        self.evidence[track] = evidence
        track.correct(evidence, self.parameters)
        if advance:
            track.advance(rivals.unexplained, own.backward_map, self.parameters)

    def residuals(self, tracks: list[Track]) -> list[Residual]:
        """What each of some matched tracks leaves unexplained."""
        return [self._matches[track].residual for track in tracks]

    def unexplained(self, tracks: list[Track]) -> Floats:
        """What they leave together, with its contrast normalised. With none, all that moves."""
        key, parameters = frozenset(tracks), self.parameters
        if key not in self._unexplained:
            values = soft_minimum(self.residuals(tracks) or [self._at_rest])
            faint = parameters.faint_variance + parameters.aliasing_share * self.detail.variance
            self._unexplained[key] = normalise_contrast(values, parameters.contrast_px, faint)
        return self._unexplained[key]

    def find_occlusion(self, tracks: list[Track], earlier_edges: Floats | None) -> Floats:
        """Fill in `occlusion`, and return this frame's occluding edges for the next call.

        No wind explains the strip that a front layer's edge covers or frees, and that strip moves
        with the edge (Black and Fleet, 2000).
        """
        residuals = [self.detail, *self.residuals(tracks)]
        least = np.log(reduce(np.minimum, [one.variance for one in residuals]))
        edges = (least - box_mean(least, _EDGE_PX)) * math.prod(one.valid for one in residuals)
        if earlier_edges is not None:
            for track in tracks:
                advected = warp(earlier_edges, self._matches[track].backward_map)
                self.occlusion[track] = similarity(edges, advected)
        return edges

    @cached_property
    def _transparency(self) -> Floats:
        return transparency(self.scene, self.parameters)

    def _rivals(self, tracks: list[Track]) -> Rivals:
        if (key := frozenset(tracks)) not in self._known_rivals:
            residuals = [self._at_rest, *self.residuals(tracks)]
            self._known_rivals[key] = Rivals(
                variance=reduce(np.minimum, [one.variance for one in (self.detail, *residuals)]),
                valid=reduce(np.multiply, [one.valid for one in residuals]),
                unexplained=self.unexplained(tracks),
            )
        return self._known_rivals[key]


def similarity(image: Floats, other: Floats) -> float:
    """How much of `image` recurs in `other`: 1 if they are the same, and 0 if unrelated."""
    return float(np.vdot(image, other)) / (float(np.vdot(image, image)) + 1)
