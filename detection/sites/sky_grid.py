"""One grid for the pictures of every camera, whatever its lens and its mount.

It is the stereographic projection of the sky, with east along the columns and north along the
rows. Like a fisheye, it spends its pixels where a camera has them. Points are on the ground plane
of `detection.geometry.view`, as float32 of shape (east or north, rows, columns).
"""

import math
from functools import cache

import cv2
import numpy as np

from detection.common.arrays import Bytes, Floats
from detection.geometry.view import to_plane

SIZE_PX = 160
"""The grid's rows and columns: a pixel is 1.2° wide at the zenith."""
_LOWEST_DEG = 10.0  # of elevation, at the middle of an edge
_MIDDLE_PX = (SIZE_PX - 1) / 2
_FOCAL_PX = _MIDDLE_PX / math.tan(math.radians(90 - _LOWEST_DEG) / 2)


@cache
def directions() -> Floats:
    """Where each pixel looks: unit vectors (east, north, up) of shape (rows, columns, 3)."""
    north, east = (np.indices((SIZE_PX, SIZE_PX)) - _MIDDLE_PX) / _FOCAL_PX
    squared = east**2 + north**2
    return np.dstack([2 * east, 2 * north, 1 - squared]) / (1 + squared[..., None])


@cache
def points() -> Floats:
    """Where each pixel lies on the plane."""
    return np.ascontiguousarray(np.moveaxis(to_plane(directions()), -1, 0), np.float32)


def sample(image: Floats | Bytes, points: Floats) -> Floats:
    """An image of the grid, with up to four channels, at points of the plane. Outside it is 0."""
    east, north = points
    scale = np.float32(_FOCAL_PX) / (1 + np.sqrt(1 + east * east + north * north))
    x, y = east * scale + np.float32(_MIDDLE_PX), north * scale + np.float32(_MIDDLE_PX)
    return np.asarray(cv2.remap(image, x, y, cv2.INTER_LINEAR))


def square(size_px: int, cell: float) -> Floats:
    """The points of a square grid on the plane, `cell` apart and centred on the zenith."""
    north, east = (np.indices((size_px, size_px), np.float32) - (size_px - 1) / 2) * cell
    return np.array([east, north], np.float32)


def turned(points: Floats, clockwise_deg: float) -> Floats:
    """Points or vectors of shape (east or north, ...), with an angle added to their bearings."""
    if not clockwise_deg:
        return points
    sine, cosine = math.sin(math.radians(clockwise_deg)), math.cos(math.radians(clockwise_deg))
    east, north = points
    return np.array([cosine * east + sine * north, cosine * north - sine * east])


def shifted(points: Floats, by: Floats) -> Floats:
    """Points of shape (east or north, rows, columns), moved by one vector."""
    return points + by.astype(np.float32)[:, None, None]


def blur(image: Floats, sigma_px: float) -> Floats:
    """A Gaussian blur, for which all is 0 outside the image."""
    width = 2 * math.ceil(2.5 * sigma_px) + 1
    return np.asarray(
        cv2.GaussianBlur(image, (width, width), sigma_px, borderType=cv2.BORDER_CONSTANT)
    )


def local_mean(image: Floats, weights: Floats, sigma_px: float) -> Floats:
    """The weighted mean around each pixel: normalised convolution (Knutsson and Westin, 1993)."""
    return blur(image * weights, sigma_px) / (blur(weights, sigma_px) + np.float32(1e-6))
