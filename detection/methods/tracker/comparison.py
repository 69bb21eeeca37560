"""One frame's matches, shared among the tracks that compete to explain it."""

import math
from dataclasses import replace

import numpy as np

from detection.arrays import Floats
from detection.filters import box
from detection.methods.tracker.track import Support, Track
from detection.motion.picture import Picture
from detection.motion.residual import (
    Match,
    Residual,
    at_rest,
    even_contrast,
    least,
    match,
    unexplained,
)
from detection.motion.warp import sample

_STRIP_PX = 13  # wider than what an edge covers in one frame


class Comparison:
    """The newest picture compared with those before it, along each track's wind.

    `texture` is its own fine detail: what is left to explain without any wind.
    """

    def __init__(self, pictures: list[Picture], see_through: Floats) -> None:
        self._see_through, self._parameters = see_through, pictures[0].parameters
        self.pictures = pictures
        self._still = at_rest(pictures[0], pictures[1])
        self.texture = unexplained(pictures[0])
        self._matches: dict[Track, Match] = {}
        self._supports: dict[Track, Support] = {}
        self._leftovers: dict[frozenset[Track], Floats] = {}

    def carry(self, track: Track) -> None:
        """Match the last two pictures along a track's wind."""
        self._matches[track] = match(self.pictures[0], self.pictures[1], track.wind)

    def measure(self, track: Track, established: list[Track], keep: bool = True) -> None:
        """Let a track weigh this frame against the others. With `keep`, it also remembers it."""
        others = [other for other in established if other is not track]
        own, leftover = self._matches[track], self.leftover(others)
        rivals = [self._still, self.texture, *self.residuals(others)]
        self._supports[track] = track.measure(
            self.pictures, own, rivals, leftover, self._see_through
        )
        if keep:
            track.advance(own, leftover, self._parameters)

    def find_occluder(self, tracks: list[Track], before: Floats | None) -> Floats:
        """Give each track its `occlusion`, from the last frame's result of this call.

        No wind explains the strip that a front layer's edge covers or frees, and that strip moves
        with the edge (Black and Fleet, 2000).
        """
        residuals = [self.texture, *self.residuals(tracks)]
        left = np.log(np.minimum.reduce([residual.variance for residual in residuals]))
        strips = (left - box(left, _STRIP_PX)) * math.prod(one.valid for one in residuals)
        if before is not None:
            for track in tracks:
                carried = sample(before, self._matches[track].source)
                likeness = float(np.vdot(strips, carried) / (np.vdot(strips, strips) + 1))
                self._supports[track] = replace(self._supports[track], occlusion=likeness)
        return strips

    def support(self, track: Track) -> Support:
        """Where the frame speaks for a track."""
        return self._supports[track]

    def residuals(self, tracks: list[Track]) -> list[Residual]:
        """What each of the tracks leaves unexplained."""
        return [self._matches[track].residual for track in tracks]

    def leftover(self, tracks: list[Track]) -> Floats:
        """What they leave together; with no tracks, whatever is not at rest."""
        key = frozenset(tracks)
        if key not in self._leftovers:
            values = least(self.residuals(tracks) or [self._still])
            aliasing = self._parameters.aliasing_share * self.texture.variance
            self._leftovers[key] = even_contrast(values, self._parameters, aliasing)
        return self._leftovers[key]
