"""What in a picture may be the Sun, found with no knowledge of the lens or the time."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats, Integers
from detection.common.filters import quantile

_MAX_SPOTS = 6  # the Sun is among the largest few, beside cloud and reflections

# In colour images, from 0 to 255.
_MIN_SATURATION = 170.0  # a camera may saturate well below white
_SATURATION_MARGIN = 6.0  # compression roughens a saturated area by this much
_MAX_CANDIDATES = 18  # some of the largest saturated areas are too ragged to be the Sun
_MIN_RADIUS_PX = 1.9  # anything thinner is a glint or lettering
_BLACK_SUN_SHARE = 0.025  # of the shorter side: an overloaded sensor draws a dot this large
_OUTLINE_RADII = 2.5  # a spot's outline is judged within this many of its radii
_MIN_ROUNDNESS = 0.4  # the Sun may have bright cloud along one side

# In thermal images.
_MIN_PEAK_K = 30.0  # over its surroundings: a lower peak may be cloud
_GROUND_QUANTILE = 0.97  # of the image stands for the warmest ground
_ABOVE_GROUND_K = 10.0  # the Sun is hotter than that by this much
_GLOW_PX = 11  # the Sun's glow is narrower than this
_GLOWS_PER_SIDE = 12  # or, in a large image, than this part of the shorter side
_CENTROID_SHARE = 0.25  # of the peak: fainter pixels may be cloud, and would pull the centre


class Spot(NamedTuple):
    """A bright spot, in pixels. `roundness` is 1 for a disc, and less where cloud adjoins it."""

    x: float
    y: float
    radius: float
    roundness: float


def find_spots(image: Floats) -> list[Spot]:
    """Find the saturated spots in a colour image, or the hot spots in a thermal one.

    Parameters
    ----------
    image
        float32: kelvin of shape (rows, columns), or red, green and blue from 0 to 255, of shape
        (rows, columns, 3).

    Returns
    -------
    Up to six spots, the largest or the hottest first.
    """
    return _saturated_spots(image) if image.ndim == 3 else _hot_spots(image)


def _saturated_spots(image: Floats) -> list[Spot]:
    """Glare is round about the Sun, so its centre is that of the largest circle inside it."""
    white = np.minimum(np.minimum(image[..., 0], image[..., 1]), image[..., 2])
    saturation = float(cv2.erode(white, np.ones((3, 3))).max())  # The erosion removes lettering.
    if saturation < _MIN_SATURATION:
        return []
    saturated = _fill_black_dots(white > saturation - _SATURATION_MARGIN).view(np.uint8)
    depth_px = cv2.distanceTransform(np.pad(saturated, 1), cv2.DIST_L2, 0)[1:-1, 1:-1]
    _, labels = cv2.connectedComponents(saturated)
    spots: list[Spot] = []
    for _ in range(_MAX_CANDIDATES):
        row, column = divmod(int(depth_px.argmax()), depth_px.shape[1])
        radius = float(depth_px[row, column])
        if radius < _MIN_RADIUS_PX or len(spots) == _MAX_SPOTS:
            break
        y, x = np.nonzero(labels == labels[row, column])
        near = np.hypot(x - column, y - row) < _OUTLINE_RADII * radius
        roundness = min(math.pi * radius**2 / int(near.sum()), 1)
        if roundness > _MIN_ROUNDNESS:
            core = np.maximum(depth_px[y, x] - radius / 2, 0) * near
            spots.append(Spot(*_centroid(x, y, core), radius, roundness))
        depth_px[y, x] = 0
    return spots


def _fill_black_dots(saturated: Bools) -> Bools:
    """The mask without its small holes, such as the one at the centre of a black Sun."""
    holes = (~saturated).view(np.uint8)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(holes, connectivity=4)
    is_dot = stats[:, cv2.CC_STAT_AREA] < (_BLACK_SUN_SHARE * min(saturated.shape)) ** 2
    return saturated | is_dot.take(labels)


def _hot_spots(image_k: Floats) -> list[Spot]:
    """The peaks of the image's top-hat transform that are hotter than any ground."""
    threshold_k = quantile(image_k.ravel(), _GROUND_QUANTILE) + _ABOVE_GROUND_K
    if image_k.max() <= threshold_k:
        return []
    reach = max(_GLOW_PX, min(image_k.shape) // _GLOWS_PER_SIDE) // 2
    square = np.ones((2 * reach + 1, 2 * reach + 1))
    top_hat_k = np.array(cv2.morphologyEx(image_k, cv2.MORPH_TOPHAT, square))
    spots: list[Spot] = []
    while len(spots) < _MAX_SPOTS:
        row, column = divmod(int(top_hat_k.argmax()), top_hat_k.shape[1])
        peak_k = top_hat_k[row, column]
        if peak_k < _MIN_PEAK_K or image_k[row, column] <= threshold_k:
            break
        top, left = max(row - reach, 0), max(column - reach, 0)
        patch_k = top_hat_k[top : row + reach + 1, left : column + reach + 1]
        y, x = np.nonzero(patch_k > _CENTROID_SHARE * peak_k)
        centre = _centroid(x + left, y + top, patch_k[y, x] - _CENTROID_SHARE * peak_k)
        spots.append(Spot(*centre, math.sqrt(len(x) / math.pi), 1.0))
        patch_k[:] = 0
    return spots


def _centroid(x: Integers, y: Integers, weights: Floats) -> tuple[float, float]:
    return float(np.average(x, weights=weights)), float(np.average(y, weights=weights))
