"""Outlines on the ground, given as corners of latitude and longitude in degrees."""

from collections.abc import Sequence

import numpy as np

from detection.common.arrays import Floats

Corners = Sequence[tuple[float, float]]
_EQUATOR_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137, 0.00669438  # of WGS 84
_LEAST_AREA_M2 = 0.01  # less is rounding


def offsets_m(corners: Corners, origin: tuple[float, float]) -> Floats:
    """How far north and east of a nearby `origin` each corner lies: shape (corners, 2)."""
    return _offsets_deg(corners, origin) * metres_per_degree(origin[0])


def metres_per_degree(latitude: float) -> Floats:
    """The lengths of a degree of latitude and of longitude, on the ellipsoid."""
    sin, cos = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    squared = 1 - _ECCENTRICITY_SQUARED * sin**2
    radii = np.array([(1 - _ECCENTRICITY_SQUARED) / squared, cos]) / np.sqrt(squared)
    return np.asarray(np.radians(_EQUATOR_RADIUS_M * radii))


def span_m(corners: Corners) -> float:
    """The larger of the corners' extents from south to north and from west to east."""
    return float(np.ptp(offsets_m(corners, corners[0]), axis=0).max())


def has_area(corners: Corners) -> bool:
    """Whether a polygon encloses any ground."""
    points_m = offsets_m(corners, corners[0])
    return bool(abs(_cross(points_m, np.roll(points_m, -1, axis=0)).sum()) / 2 > _LEAST_AREA_M2)


def crosses_itself(corners: Corners) -> bool:
    """Whether two of a polygon's sides cross. Sides that only touch do not."""
    starts = offsets_m(corners, corners[0])
    ends = np.roll(starts, -1, axis=0)
    sides = (ends - starts)[:, None]
    turns = np.array([_cross(sides, points - starts[:, None]) for points in (starts, ends)])
    straddles = (turns.min(axis=0) < -_LEAST_AREA_M2) & (turns.max(axis=0) > _LEAST_AREA_M2)
    return bool((straddles & straddles.T).any())


def centroid(corners: Corners) -> tuple[float, float]:
    """The latitude and longitude of the centre of a polygon's area, by the shoelace formula."""
    starts = _offsets_deg(corners, corners[0])
    ends = np.roll(starts, -1, axis=0)
    areas = _cross(starts, ends)
    latitude, longitude = corners[0] + areas @ (starts + ends) / (3 * areas.sum())
    return float(latitude), float((longitude + 180) % 360 - 180)


def _offsets_deg(corners: Corners, origin: tuple[float, float]) -> Floats:
    """The short way round the Earth."""
    return (np.subtract(corners, origin) + 180) % 360 - 180


def _cross(one: Floats, other: Floats) -> Floats:
    return one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]
