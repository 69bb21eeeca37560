"""Each camera's last few pictures, and where and when it really took them."""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from detection.common.arrays import Floats
from detection.sites import sky_grid
from detection.sites.digest import LEVELS, Pictures

REMEMBERED_S = 360.0
"""A picture is used for so long after its camera has stopped. By then its cloud has changed."""
_SPAN_S = 200.0  # of the pictures kept: cloud has crossed the Sun's glare in this time
_LEAST_SPACING_S = 20.0  # pictures that are closer in time show the same
_MISSED_FRAMES = 2.5  # a camera that has missed so many is silent
_LEAST_SILENCE_S = 120.0  # but not sooner, since its frames may come in batches
_LONGEST_INTERVAL_S = 600.0  # a longer gap is a pause, and not the camera's interval
_INTERVALS_KEPT = 5


@dataclass(eq=False)
class Snapshot:
    """A frame's pictures, with its Unix time by the camera's clock.

    `layers` has the identity of the site's layer for each of the pictures' shares.
    """

    time_s: float
    pictures: Pictures
    layers: list[int]

    def share(self, identities: list[int]) -> Floats:
        """The share of the cloud at each pixel that is of some layers, from 0 to 1."""
        rows = [row for row, one in enumerate(self.layers) if one in identities]
        return self.pictures.shares[rows].sum(axis=0, dtype=np.float32) / LEVELS


@dataclass
class CameraView:
    """What a site remembers of one camera.

    Attributes
    ----------
    position_m
        East and north of the site's origin, and above the ground.
    snapshots
        Oldest first.
    time_s, intervals_s
        The Unix time of the last frame with pictures, and the latest intervals between those.
    clock_offset_s, north_offset_deg
        What is added to its times and to its bearings.
    """

    position_m: Floats
    is_thermal: bool
    snapshots: list[Snapshot] = field(default_factory=list)
    time_s: float | None = None
    intervals_s: list[float] = field(default_factory=list)
    clock_offset_s: float = 0.0
    north_offset_deg: float = 0.0

    @property
    def patience_s(self) -> float:
        """How long after a frame the camera still counts as working."""
        interval_s = statistics.median(self.intervals_s or [_LEAST_SILENCE_S])
        return max(_MISSED_FRAMES * interval_s, _LEAST_SILENCE_S)

    def is_live(self, time_s: float) -> bool:
        """Whether its last pictures are recent at a Unix time."""
        return self.time_s is not None and time_s - self.time_s <= self.patience_s

    def add(self, snapshot: Snapshot) -> None:
        """Take in a snapshot that is later than all the others."""
        interval_s = math.inf if self.time_s is None else snapshot.time_s - self.time_s
        if interval_s <= _LONGEST_INTERVAL_S:
            self.intervals_s = [interval_s, *self.intervals_s][:_INTERVALS_KEPT]
        self.time_s = snapshot.time_s
        kept = [one for one in self.snapshots if snapshot.time_s - one.time_s <= _SPAN_S]
        if not kept and interval_s <= _LONGEST_INTERVAL_S:
            kept = self.snapshots[-1:]  # Stereo needs two to tell layers apart.
        if len(kept) > 1 and kept[-1].time_s - kept[-2].time_s < _LEAST_SPACING_S:
            kept.pop()
        self.snapshots = [*kept, snapshot]

    def forget_old(self, time_s: float) -> None:
        """Drop the pictures of a camera that stopped long before a Unix time."""
        if self.time_s is not None and time_s - self.time_s > max(REMEMBERED_S, self.patience_s):
            self.snapshots = []

    def sample(self, image: Floats, points: Floats, height_m: float) -> Floats:
        """An image of its `sky_grid`, at cloud of a height above the ground.

        `points` are east and north of the camera, by true north and in units of that height.
        """
        above_camera_m = max(height_m - self.position_m.item(2), height_m / 2)
        points = points * np.float32(height_m / above_camera_m)
        return sky_grid.sample(image, sky_grid.turned(points, -self.north_offset_deg))
