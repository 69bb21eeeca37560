"""Bring a frame to the working size, and mend its dead pixels."""

import math

import cv2
import numpy as np

from detection.arrays import Bools, Bytes, Floats

# Larger frames are averaged down: cloud has little finer detail that survives from frame to frame.
WORKING_PIXELS = 160 * 128
_LENIENCY = 0.2  # of the factor: a frame that is only just too large is not halved for it
# No sky reads outside this range; the Sun's disc, which does, is dealt with separately.
_COLDEST_K, _HOTTEST_K = 150.0, 700.0
# With fewer live pixels than this, there is nothing to mend the others from.
_MIN_LIVE_SHARE = 0.5


def working_shape(input_shape: tuple[int, int]) -> tuple[int, int]:
    """The rows and columns at which frames of `input_shape` are processed."""
    factor = max(math.ceil(math.sqrt(math.prod(input_shape) / WORKING_PIXELS) - _LENIENCY), 1)
    return max(input_shape[0] // factor, 1), max(input_shape[1] // factor, 1)


def reduce_temperatures(image: Floats, shape: tuple[int, int]) -> Floats | None:
    """Kelvin at `shape`, with dead pixels filled in. None if most pixels are dead."""
    kelvin = np.asarray(image, np.float32)
    live = (kelvin > _COLDEST_K) & (kelvin < _HOTTEST_K)
    if not live.all():
        if live.mean() < _MIN_LIVE_SHARE:
            return None
        kelvin = fill_in(kelvin, live)
    if kelvin.shape == shape:
        return kelvin.copy()
    return np.asarray(cv2.resize(kelvin, shape[::-1], interpolation=cv2.INTER_AREA))


def reduce_colours(image: Bytes, shape: tuple[int, int]) -> Floats:
    """Red, green and blue of 0 to 255, at `shape`."""
    # Averaging bytes is quick but rounds, so the last halving is done in floats.
    twice = (2 * shape[1], 2 * shape[0])
    if image.shape[0] > twice[1]:
        image = np.asarray(cv2.resize(image, twice, interpolation=cv2.INTER_AREA))
    floats = image.astype(np.float32)
    return np.asarray(cv2.resize(floats, shape[::-1], interpolation=cv2.INTER_AREA))


def fill_in(image: Floats, known: Bools) -> Floats:
    """Give each unknown pixel the mean of the nearest known ones. Some must be known."""
    values, weights = np.where(known, image, np.float32(0)), known.astype(np.float32)
    filled, missing, width = values.copy(), ~known, 3
    while missing.any():
        count = cv2.boxFilter(weights, -1, (width, width), normalize=False)
        total = cv2.boxFilter(values, -1, (width, width), normalize=False)
        reached = missing & (count > 0.5)
        filled[reached] = total[reached] / count[reached]
        missing, width = missing & ~reached, 2 * width + 1
    return filled
