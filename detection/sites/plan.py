"""A site in metres east and north of its middle."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from numpy.typing import ArrayLike

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.errors import InputError
from detection.sites.description import MAX_SPAN_M, Block, Site
from detection.sites.polygons import metres_per_degree

BLOCK_POINTS = 16
"""At so many points is a block's shade sampled: some 75 m apart in one of 5 MW."""
_CANDIDATES_PER_SIDE = 16  # of the grid from which those points are chosen
_MAP_CELLS = 48  # along each side: about 45 m each for a plant of 1 km², as fine as a camera sees
_MAP_MARGIN_M = 500.0  # a minute of a usual wind, so that shadows are seen coming


@dataclass(frozen=True)
class Plan:
    """The plane that touches the ground at a site's origin, which is in the fields."""

    latitude: float
    longitude: float
    altitude_m: float

    @classmethod
    def of(cls, site: Site, cameras: Mapping[str, Camera]) -> Self:
        """The plan whose origin is in the middle of the blocks, or else of the cameras.

        Raises `InputError` if a camera has no place, or stands too far from the rest.
        """
        places = {}
        for name, camera in sorted(cameras.items()):
            if camera.latitude is None or camera.longitude is None:
                raise InputError(f"{name}: a site's camera needs its latitude and longitude.")
            places[name] = camera.latitude, camera.longitude
        altitude_m = site.altitude_m
        if altitude_m is None:
            altitude_m = min((camera.altitude_m for camera in cameras.values()), default=0.0)
        corners = [corner for block in site.blocks for corner in block.outline]
        corners = corners or list(places.values()) or [(0.0, 0.0)]
        first = cls(*corners[0], altitude_m)
        corners_m = first.to_metres(corners)
        latitude, longitude = first.to_degrees((corners_m.min(0) + corners_m.max(0)) / 2).tolist()
        plan = cls(latitude, longitude, altitude_m)
        for name, place in places.items():
            if (distance_m := math.hypot(*plan.to_metres(place))) > MAX_SPAN_M:
                raise InputError(
                    f"{name}: the camera is {distance_m / 1000:.0f} km from the middle of the site."
                    " Check the latitudes and longitudes of the cameras and the blocks."
                )
        return plan

    def to_metres(self, places: ArrayLike) -> Floats:
        """East and north of the origin, for latitudes and longitudes of shape (..., 2)."""
        offsets_deg = (np.subtract(places, (self.latitude, self.longitude)) + 180) % 360 - 180
        return (offsets_deg * metres_per_degree(self.latitude))[..., ::-1]

    def to_degrees(self, points_m: ArrayLike) -> Floats:
        """Latitudes and longitudes, for metres east and north of shape (..., 2)."""
        offsets_deg = np.asarray(points_m)[..., ::-1] / metres_per_degree(self.latitude)
        return (offsets_deg + np.array([self.latitude, self.longitude]) + 180) % 360 - 180

    def position_m(self, camera: Camera) -> Floats:
        """A camera's metres east and north of the origin, and above the ground.

        A camera file that gives no altitude has one of 0, which is taken for the ground's.
        """
        above_m = camera.altitude_m - self.altitude_m if camera.altitude_m else 0.0
        return np.append(self.to_metres(np.array([camera.latitude, camera.longitude])), above_m)

    def block_points_m(self, block: Block) -> Floats:
        """`BLOCK_POINTS` points that are spread over a block: east and north, shape (points, 2)."""
        outline_m = self.to_metres(block.outline).astype(np.float32)
        low, size = outline_m.min(axis=0), np.ptp(outline_m, axis=0)
        # A Fibonacci lattice stays even when any share of it is taken in order.
        steps = np.arange(_CANDIDATES_PER_SIDE**2) + 0.5
        lattice = np.column_stack([steps / steps.size, steps * (math.sqrt(5) - 1) / 2 % 1])
        candidates = (low + size * lattice).tolist()
        inside = [one for one in candidates if cv2.pointPolygonTest(outline_m, one, False) >= 0]
        points = np.array(inside or outline_m, float)
        return points[((np.arange(BLOCK_POINTS) + 0.5) * len(points) / BLOCK_POINTS).astype(int)]


@dataclass(frozen=True, eq=False)
class Ground:
    """Where a site's shadows are wanted, in metres east and north on its `plan`.

    Attributes
    ----------
    points_m
        `BLOCK_POINTS` for each block in turn, shape (points, 2).
    axis_m
        The centres of the maps' columns, and also of their rows.
    """

    plan: Plan
    points_m: Floats
    axis_m: Floats

    @classmethod
    def of(cls, plan: Plan, site: Site, cameras: Mapping[str, Camera]) -> Self:
        """The blocks' points, and a map that holds the blocks and the cameras with a margin."""
        points_m = np.reshape([plan.block_points_m(block) for block in site.blocks], (-1, 2))
        places_m = [plan.to_metres(block.outline) for block in site.blocks]
        places_m += [plan.position_m(camera)[:2] for camera in cameras.values()]
        reach_m = max((float(np.abs(one).max()) for one in places_m), default=0.0)
        cell_m = math.ceil(2 * (reach_m + _MAP_MARGIN_M) / _MAP_CELLS)
        return cls(plan, points_m, cell_m * (np.arange(_MAP_CELLS) - (_MAP_CELLS - 1) / 2))

    @property
    def radius_m(self) -> float:
        """Half the width of the maps."""
        return self.axis_m.item(-1)

    @property
    def map_points_m(self) -> Floats:
        """The centres of the maps' cells, row by row: shape (cells, 2)."""
        return np.stack(np.meshgrid(self.axis_m, self.axis_m), axis=-1).reshape(-1, 2)

    @property
    def centres_m(self) -> Floats:
        """The middle of each block, shape (blocks, 2)."""
        return self.block_means(self.points_m.T).T

    @staticmethod
    def block_means(values: Floats) -> Floats:
        """From values whose last axis is of the `points_m` to values whose last is of blocks."""
        blocks = values.shape[-1] // BLOCK_POINTS
        return values.reshape(*values.shape[:-1], blocks, BLOCK_POINTS).mean(axis=-1)
