"""Outlines on the ground, given as corners of latitude and longitude in degrees."""

from collections.abc import Sequence

import numpy as np

from detection.common.arrays import Floats

Corners = Sequence[tuple[float, float]]
_METRES_PER_DEGREE = 111_195  # of latitude, on a sphere of the Earth's mean radius
_LEAST_AREA_M2 = 0.01  # less is rounding


def span_m(corners: Corners) -> float:
    """The larger of the corners' extents from south to north and from west to east."""
    return float(np.ptp(_offsets_deg(corners) * _metres_per_degree(corners), axis=0).max())


def has_area(corners: Corners) -> bool:
    """Whether a polygon encloses any ground."""
    points_m = _offsets_deg(corners) * _metres_per_degree(corners)
    return bool(abs(_cross(points_m, np.roll(points_m, -1, axis=0)).sum()) / 2 > _LEAST_AREA_M2)


def crosses_itself(corners: Corners) -> bool:
    """Whether two of a polygon's sides cross. Sides that only touch do not."""
    starts = _offsets_deg(corners) * _metres_per_degree(corners)
    ends = np.roll(starts, -1, axis=0)
    sides = (ends - starts)[:, None]
    turns = np.array([_cross(sides, points - starts[:, None]) for points in (starts, ends)])
    straddles = (turns.min(axis=0) < -_LEAST_AREA_M2) & (turns.max(axis=0) > _LEAST_AREA_M2)
    return bool((straddles & straddles.T).any())


def centroid(corners: Corners) -> tuple[float, float]:
    """The latitude and longitude of the centre of a polygon's area, by the shoelace formula."""
    starts = _offsets_deg(corners)
    ends = np.roll(starts, -1, axis=0)
    areas = _cross(starts, ends)
    latitude, longitude = corners[0] + areas @ (starts + ends) / (3 * areas.sum())
    return float(latitude), float((longitude + 180) % 360 - 180)


def _offsets_deg(corners: Corners) -> Floats:
    """From the first corner, the short way round the Earth: shape (corners, 2)."""
    return (np.subtract(corners, corners[0]) + 180) % 360 - 180


def _metres_per_degree(corners: Corners) -> Floats:
    """Of latitude and of longitude, at the first corner."""
    return _METRES_PER_DEGREE * np.array([1, np.cos(np.radians(corners[0][0]))])


def _cross(one: Floats, other: Floats) -> Floats:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
