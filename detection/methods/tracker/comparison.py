"""One frame's matches, shared among the tracks that compete to explain it."""

import math

import numpy as np

from detection.common.arrays import Floats
from detection.filters import box
from detection.images import dot
from detection.kernels import pixelwise
from detection.methods.tracker.track import Rivals, Support, Track
from detection.motion.picture import Picture
from detection.motion.residual import (
    VALID,
    VARIANCE,
    Match,
    at_rest,
    even_contrast_over,
    least,
    match,
    unexplained,
)
from detection.motion.warp import linear

_STRIP_PX = 13  # wider than what an edge covers in one frame


class Comparison:
    """The newest picture compared with those before it, along each track's wind.

    `texture` is the residual of its own fine detail: what is left to explain without any wind.
    """

    def __init__(self, pictures: list[Picture], see_through: Floats) -> None:
        self._see_through, self._parameters = see_through, pictures[0].parameters
        self.pictures = pictures
        self._still = at_rest(pictures[0], pictures[1])
        self.texture = unexplained(pictures[0])
        self._matches: dict[Track, Match] = {}
        self._supports: dict[Track, Support] = {}
        self._best = {
            frozenset[Track](): _contest(self._still[VARIANCE], self._still[VALID], self.texture)
        }
        self._leftovers: dict[frozenset[Track], Floats] = {}

    def carry(self, track: Track) -> None:
        """Match the last two pictures along a track's wind."""
        self._matches[track] = match(self.pictures[0], self.pictures[1], track.wind)

    def measure(self, track: Track, established: list[Track], keep: bool = True) -> None:
        """Let a track weigh this frame against the others. With `keep`, it also remembers it."""
        others = [other for other in established if other is not track]
        own, rivals = self._matches[track], Rivals(*self._best_of(others), self.leftover(others))
        self._supports[track] = track.measure(self.pictures, own, rivals, self._see_through)
        if keep:
            track.advance(own, rivals.leftover, self._parameters)

    def find_occluder(self, tracks: list[Track], before: Floats | None) -> Floats:
        """Give each track its `occlusion`, from the last frame's result of this call.

        No wind explains the strip that a front layer's edge covers or frees, and that strip moves
        with the edge (Black and Fleet, 2000).
        """
        residuals = [self.texture, *self.residuals(tracks)]
        left = np.log(np.minimum.reduce([residual[VARIANCE] for residual in residuals]))
        strips = (left - box(left, _STRIP_PX)) * math.prod(one[VALID] for one in residuals)
        if before is not None:
            for track in tracks:
                carried = linear(before, self._matches[track].source)
                likeness = dot(strips, carried) / (dot(strips, strips) + 1)
                self._supports[track] = self._supports[track]._replace(occlusion=likeness)
        return strips

    def support(self, track: Track) -> Support:
        """Where the frame speaks for a track."""
        return self._supports[track]

    def residuals(self, tracks: list[Track]) -> list[Floats]:
        """What each of the tracks leaves unexplained."""
        return [self._matches[track].residual for track in tracks]

    def leftover(self, tracks: list[Track]) -> Floats:
        """What they leave together; with no tracks, whatever is not at rest."""
        key = frozenset(tracks)
        if key not in self._leftovers:
            values = least(self.residuals(tracks) or [self._still])
            parameters = self._parameters
            self._leftovers[key] = even_contrast_over(
                values,
                parameters.contrast_px,
                parameters.faint_variance,
                self.texture,
                parameters.aliasing_share,
            )
        return self._leftovers[key]

    def _best_of(self, tracks: list[Track]) -> tuple[Floats, Floats]:
        """The least variance with any of their winds or with none, and where all are valid."""
        key = frozenset(tracks)
        if key not in self._best:
            last = self._matches[tracks[-1]].residual
            self._best[key] = _contest(*self._best_of(tracks[:-1]), last)
        return self._best[key]


@pixelwise
def _contest(variance: Floats, valid: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The first two with one more rival."""
    least, all_valid = np.empty_like(variance), np.empty_like(valid)
    best, kept, own = least.ravel(), all_valid.ravel(), residual.reshape(3, valid.size)
    for i in range(best.size):
        best[i], kept[i] = min(variance.flat[i], own[VARIANCE, i]), valid.flat[i] * own[VALID, i]
    return least, all_valid
