"""What in a picture may be the Sun, found with no knowledge of the lens or the time."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats, Integers
from detection.filters import quantile

_MOST = 6  # the Sun is among the largest few, beside cloud and reflections
_DIMMEST, _BURNT_MARGIN = 170.0, 6.0  # of 255. A camera may saturate well below white
_BLACK_SUN_SHARE = 0.025  # of the shorter side: an overloaded sensor draws a dot this large
_SURROUNDINGS = 2.5  # radii, within which a spot's outline is judged
_LEAST_ROUNDNESS = 0.4
_HOT_K, _HOTTER_THAN_GROUND_K = 30.0, 10.0  # over its surroundings, and over nearly all else
_GLOW_PX = 11


class Spot(NamedTuple):
    """A bright spot, in pixels. `roundness` is 1 for a disc, and less where cloud adjoins it."""

    x: float
    y: float
    radius: float
    roundness: float


def find_spots(image: Floats) -> list[Spot]:
    """The largest or hottest first, in kelvin or in (red, green, blue) of 0 to 255."""
    return _burnt(image) if image.ndim == 3 else _hot(image)


def _burnt(image: Floats) -> list[Spot]:
    """Glare is round about the Sun, so its centre is that of the largest circle inside it."""
    white = np.minimum(np.minimum(image[..., 0], image[..., 1]), image[..., 2])
    top = float(cv2.erode(white, np.ones((3, 3))).max())  # of anything broader than lettering
    if top < _DIMMEST:
        return []
    burnt = _without_dots(white > top - _BURNT_MARGIN)
    depth = cv2.distanceTransform(np.pad(burnt, 1).view(np.uint8), cv2.DIST_L2, 0)[1:-1, 1:-1]
    regions = cv2.connectedComponents(burnt.view(np.uint8))[1]
    spots: list[Spot] = []
    for _ in range(3 * _MOST):
        row, column = divmod(int(depth.argmax()), depth.shape[1])
        if (radius := float(depth[row, column])) < 1.9 or len(spots) == _MOST:
            break
        whole = regions == regions[row, column]
        y, x = np.nonzero(whole)
        near = np.hypot(x - column, y - row) < _SURROUNDINGS * radius
        core = np.maximum(depth[y, x] - radius / 2, 0) * near
        roundness = min(math.pi * radius**2 / int(near.sum()), 1)
        if roundness > _LEAST_ROUNDNESS:
            spots.append(Spot(*_centroid(x, y, core), radius, roundness))
        depth[whole] = 0
    return spots


def _without_dots(burnt: Bools) -> Bools:
    _, regions, sizes, _ = cv2.connectedComponentsWithStats((~burnt).view(np.uint8), connectivity=4)
    is_dot = sizes[:, cv2.CC_STAT_AREA] < (_BLACK_SUN_SHARE * min(burnt.shape)) ** 2
    return burnt | is_dot.take(regions)


def _hot(image_k: Floats) -> list[Spot]:
    floor_k = quantile(image_k.ravel(), 0.97) + _HOTTER_THAN_GROUND_K
    if image_k.max() <= floor_k:
        return []
    width = max(_GLOW_PX, min(image_k.shape) // 12 | 1)
    excess_k = np.array(cv2.morphologyEx(image_k, cv2.MORPH_TOPHAT, np.ones((width, width))))
    spots: list[Spot] = []
    while len(spots) < _MOST:
        row, column = divmod(int(excess_k.argmax()), excess_k.shape[1])
        if (peak_k := excess_k[row, column]) < _HOT_K or image_k[row, column] <= floor_k:
            break
        top, left = max(row - width // 2, 0), max(column - width // 2, 0)
        patch = excess_k[top : row + width // 2 + 1, left : column + width // 2 + 1]
        y, x = np.nonzero(patch > peak_k / 4)
        centre = _centroid(x + left, y + top, patch[y, x] - peak_k / 4)
        spots.append(Spot(*centre, math.sqrt(len(x) / math.pi), 1.0))
        patch[:] = 0
    return spots


def _centroid(x: Integers, y: Integers, weights: Floats) -> tuple[float, float]:
    return float(np.average(x, weights=weights)), float(np.average(y, weights=weights))
