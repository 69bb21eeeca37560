"""The least and the greatest value in a square around each pixel of a float32 image or a mask."""

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.images import difference
from detection.kernels import kernel
from detection.lanes import LANES, larger, load, store

_NEIGHBOURS = np.ones((3, 3), np.uint8)


@kernel()
def ridges(image: Floats, width: int) -> Floats:
    """How far whatever is narrower than the square rises above its surroundings: the top hat."""
    return difference(image, dilated(eroded(image, width), width))


def widened(mask: Bools) -> Bools:
    """With each pixel's eight neighbours."""
    return np.asarray(cv2.dilate(mask.view(np.uint8), _NEIGHBOURS)).view(bool)


@kernel(inline="always")
def dilated(image: Floats, width: int) -> Floats:
    """The greatest value in the square, whose width is odd."""
    return _greatest(image, width, 1.0)


@kernel(inline="always")
def eroded(image: Floats, width: int) -> Floats:
    """The least value in the square, whose width is odd."""
    return _greatest(image, width, -1.0)


@kernel()
def _greatest(image: Floats, width: int, sign: float) -> Floats:
    """Each pass doubles the span that a value stands for, first along the rows and then down."""
    (rows, columns), reach, factor = image.shape, width // 2, np.float32(sign)
    stride = columns + reach  # One margin serves the rows on both its sides.
    size, corner = (rows + 2 * reach) * stride + reach, reach * stride + reach
    padded, result = np.empty(size + LANES, np.float32), np.empty_like(image)
    for i in range(padded.size):
        padded[i] = -np.inf
    for y in range(rows):
        for x in range(columns):
            padded.flat[corner + y * stride + x] = factor * image[y, x]
    for step in (1, stride):
        span = 1
        while span < width:
            shift = min(span, width - span)
            for i in range(0, size - shift * step, LANES):
                ahead = load(padded, i + shift * step, LANES)
                store(padded, i, larger(load(padded, i, LANES), ahead))
            span += shift
    for y in range(rows):
        for x in range(columns):
            result[y, x] = factor * padded.flat[y * stride + x]
    return result
