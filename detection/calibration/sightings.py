"""Which spots are the Sun: those that keep to one path as the Sun moves.

The path is found by random sample consensus (Fischler and Bolles, 1981). With pixels as complex
numbers a level fisheye is linear, centre + scale × direction, so two spots settle one. That is near
enough to any lens to tell the Sun from cloud.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from detection.calibration.survey import Survey
from detection.camera import Camera
from detection.common.arrays import Bools, Floats, Integers
from detection.geometry.sun import sun_direction

LOWEST_UP = -0.02
"""The sine of the lowest elevation at which the Sun's disc can be seen."""
TIME_BIN_S = 300
"""Within this time cloud and glare mislead alike, so its frames are one piece of evidence."""
_MAX_FRAMES = 240  # more would only slow the fit
_TRIALS = 400  # enough to draw two Suns where a fifth of the spots are the Sun
_PATH_TOLERANCE = 0.02  # of the shorter side: allows for tilt and distortion
_STATIONARY_TOLERANCE = 0.012  # of the shorter side
_STATIONARY_DEG = 10.0  # a spot that stays while the Sun goes this far is fixed to the camera
_HORIZON_RADIUS_RANGE = (0.25, 6.0)  # in shorter sides: from a small circle to a narrow lens
_LESSER_VOTE = 0.4  # of a spot that is not its frame's largest, which a reflection never is


@dataclass(frozen=True, eq=False)
class Sightings:
    """Bright spots that may be the Sun. Each array has an element or a row for each spot.

    Attributes
    ----------
    site
        A camera that gives the latitude and the longitude.
    times_s
        The Unix time of the spot's frame.
    pixels, radii_px, roundness
        Its (x, y), size and shape, as in `Spot`.
    rank
        0 for the largest of its frame.
    """

    site: Camera
    times_s: Floats
    pixels: Floats
    radii_px: Floats
    roundness: Floats
    rank: Integers
    _sun_directions: dict[float, Floats] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, survey: Survey, site: Camera, max_frames: int | None = _MAX_FRAMES) -> Self:
        """The spots of frames that are spread evenly over those that have any."""
        frames = [frame for frame in survey.frames if frame.spots]
        rows = [
            (frame.time.timestamp(), spot.x, spot.y, spot.radius, spot.roundness, rank)
            for frame in frames[:: len(frames) // max_frames + 1 if max_frames else 1]
            for rank, spot in enumerate(frame.spots)
        ]
        times_s, x, y, radii_px, roundness, rank = np.reshape(rows, (-1, 6)).T
        return cls(site, times_s, np.column_stack([x, y]), radii_px, roundness, rank.astype(int))

    def __len__(self) -> int:
        return len(self.times_s)

    def __getitem__(self, chosen: Bools | Integers) -> Self:
        names = ("times_s", "pixels", "radii_px", "roundness", "rank")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def sun_directions(self, clock_ahead_h: float = 0) -> Floats:
        """The Sun's (east, north, up) for each spot, if the camera's clock is so far ahead."""
        if clock_ahead_h not in self._sun_directions:
            times_s = self.times_s - 3600 * clock_ahead_h
            directions = [sun_direction(self.site, time_s) for time_s in times_s]
            self._sun_directions[clock_ahead_h] = np.reshape(np.array(directions), (-1, 3))
        return self._sun_directions[clock_ahead_h]

    @cached_property
    def weights(self) -> Floats:
        """For each spot, one over the number of frames in its time bin."""
        bins, frames = np.unique(np.unique(self.times_s) // TIME_BIN_S, return_counts=True)
        return 1 / frames[np.searchsorted(bins, self.times_s // TIME_BIN_S)]

    @property
    def time_bins(self) -> int:
        """How many bins of `TIME_BIN_S` have a spot."""
        return len(np.unique(self.times_s // TIME_BIN_S))

    @property
    def arc_deg(self) -> float:
        """The widest angle between two of the Sun's places."""
        suns = self.sun_directions()
        return math.degrees(math.acos(np.min(suns @ suns.T, initial=1)))

    def is_stationary(self, side_px: float) -> Bools:
        """For each spot, whether it stays in place while the Sun moves on."""
        points, suns = self.pixels @ [1, 1j], self.sun_directions()
        together = np.abs(points - points[:, None]) < _STATIONARY_TOLERANCE * side_px
        sun_moved = suns @ suns.T < math.cos(math.radians(_STATIONARY_DEG))
        return (together & sun_moved).sum(axis=1) >= 2

    def nearest(self, distances: Floats) -> Self:
        """Of each frame, the spot with the least of `distances`, if that is under 1."""
        order = np.lexsort((distances, self.times_s))
        best = order[np.unique(self.times_s[order], return_index=True)[1]]
        return self[best[distances[best] < 1]]


def find_sun_path(spots: Sightings, survey: Survey, clock_errors_h: list[float]) -> Sightings:
    """The largest set of spots that a level lens explains, with a clock ahead by any of these."""
    if not len(spots):
        return spots
    points, side_px = spots.pixels @ [1, 1j], min(survey.shape)
    votes = spots.weights * spots.roundness * np.where(spots.rank, _LESSER_VOTE, 1)
    first, second = np.random.default_rng(0).choice(len(spots), (2, _TRIALS), p=votes / votes.sum())
    smallest, largest = _HORIZON_RADIUS_RANGE
    best_score, best_distances = 0.0, np.full(len(spots), np.inf)
    for clock_h in clock_errors_h:
        east, north, up = spots.sun_directions(clock_h).T
        ideal = np.arccos(up) / (math.pi / 2) * np.exp(1j * np.arctan2(north, east))
        for sun in (ideal, ideal.conj()):  # with and without a mirror
            scales = (points[first] - points[second]) / (sun[first] - sun[second] + 1e-9)
            centres = points[first] - scales * sun[first]
            placed = centres[:, None] + scales[:, None] * sun
            distances = np.abs(placed - points) / (_PATH_TOLERANCE * side_px)
            distances[:, up < LOWEST_UP] = np.inf
            radii = np.abs(scales) / side_px
            scores = np.maximum(1 - distances**2, 0) @ votes
            scores *= (smallest < radii) & (radii < largest)
            if scores.max() > best_score:
                best_score, best_distances = scores.max(), distances[scores.argmax()]
    return spots.nearest(best_distances)
