"""Which spots are the Sun: those that keep to one path as the Sun moves.

The path is found by random sample consensus (Fischler and Bolles, 1981). With pixels as complex
numbers a level fisheye is linear, centre + arm × direction, so two spots settle one. That is near
enough to any lens to tell the Sun from cloud.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from detection.calibration.survey import Survey
from detection.camera import Camera
from detection.common.arrays import Bools, Floats, Integers
from detection.geometry.sun import sun_direction

LOWEST_UP = -0.02  # the Sun's disc can't be seen from lower
SPELL_S = 300  # within one, cloud and glare mislead alike, so it is one piece of evidence
_MOST_FRAMES = 240
_TRIALS = 400
_NEAR, _STILL = 0.02, 0.012  # of the shorter side
_MOVED_DEG = 10.0  # a spot that stays while the Sun goes this far is fixed to the camera
_RADII = (0.25, 6.0)  # a horizon's, in shorter sides: from a small circle to a narrow lens
_LESSER = 0.4  # the vote of a spot that is not its frame's largest, which a reflection never is


@dataclass(frozen=True, eq=False)
class Sightings:
    """Spots of some frames, an element each. `rank` is 0 for the largest of its frame."""

    site: Camera
    times_s: Floats
    pixels: Floats
    radii_px: Floats
    roundness: Floats
    rank: Integers

    @classmethod
    def of(cls, survey: Survey, site: Camera, most_frames: int | None = _MOST_FRAMES) -> Self:
        """Of frames spread evenly over those that have a spot."""
        shots = [shot for shot in survey.shots if len(shot.spots)]
        rows = np.reshape(
            [
                (shot.time.timestamp(), *spot, rank)
                for shot in shots[:: len(shots) // most_frames + 1 if most_frames else 1]
                for rank, spot in enumerate(shot.spots)
            ],
            (-1, 6),
        )
        return cls(site, rows[:, 0], rows[:, 1:3], rows[:, 3], rows[:, 4], rows[:, 5].astype(int))

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, chosen: Bools | Integers) -> Self:
        names = ("times_s", "pixels", "radii_px", "roundness", "rank")
        return type(self)(self.site, *(getattr(self, name)[chosen] for name in names))

    def suns(self, clock_ahead_h: float = 0) -> Floats:
        """The Sun's direction at each, if the camera's clock is so far ahead."""
        if clock_ahead_h not in self._suns:
            times_s = self.times_s - 3600 * clock_ahead_h
            directions = [sun_direction(self.site, time_s) for time_s in times_s]
            self._suns[clock_ahead_h] = np.reshape(np.array(directions), (-1, 3))
        return self._suns[clock_ahead_h]

    @cached_property
    def _suns(self) -> dict[float, Floats]:
        return {}

    @cached_property
    def shares(self) -> Floats:
        """Each one's share of its spell's frames."""
        spells = self.times_s // SPELL_S
        known, frames = np.unique(np.unique(self.times_s) // SPELL_S, return_counts=True)
        return 1 / frames[np.searchsorted(known, spells)]

    @property
    def spells(self) -> int:
        return len(np.unique(self.times_s // SPELL_S))

    @property
    def arc_deg(self) -> float:
        """The widest angle between two of the Sun's places."""
        return math.degrees(math.acos(np.min(self.suns() @ self.suns().T, initial=1)))

    def fixed(self, side_px: float) -> Bools:
        """The spots that stay in place while the Sun moves on."""
        points = self.pixels @ [1, 1j]
        together = np.abs(points - points[:, None]) < _STILL * side_px
        moved = self.suns() @ self.suns().T < math.cos(math.radians(_MOVED_DEG))
        return (together & moved).sum(axis=1) >= 2

    def nearest(self, misses: Floats) -> Self:
        """Of each frame, the spot that misses least, if that is under 1."""
        order = np.lexsort((misses, self.times_s))
        best = order[np.unique(self.times_s[order], return_index=True)[1]]
        return self[best[misses[best] < 1]]


def on_one_path(spots: Sightings, survey: Survey, clocks_h: list[float]) -> Sightings:
    """The largest set that a level lens explains, with a clock that is ahead by any of these."""
    points, side_px = spots.pixels @ [1, 1j], min(survey.shape)
    votes = spots.shares * spots.roundness * np.where(spots.rank, _LESSER, 1)
    best_votes, best_misses = 0.0, np.full(len(spots), np.inf)
    if not len(spots):
        return spots
    first, second = np.random.default_rng(0).choice(len(spots), (2, _TRIALS), p=votes / votes.sum())
    for clock_h in clocks_h:
        east, north, up = spots.suns(clock_h).T
        ideal = np.arccos(up) / (math.pi / 2) * np.exp(1j * np.arctan2(north, east))
        for direction in (ideal, ideal.conj()):
            arms = (points[first] - points[second]) / (direction[first] - direction[second] + 1e-9)
            centres = points[first] - arms * direction[first]
            misses = np.abs(centres[:, None] + arms[:, None] * direction - points) / (
                _NEAR * side_px
            )
            misses[:, up < LOWEST_UP] = np.inf
            tally = np.maximum(1 - misses**2, 0) @ votes
            tally *= (_RADII[0] < np.abs(arms) / side_px) & (np.abs(arms) / side_px < _RADII[1])
            if tally.max() > best_votes:
                best_votes, best_misses = tally.max(), misses[tally.argmax()]
    return spots.nearest(best_misses)
