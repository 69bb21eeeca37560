"""Bring a frame to the working size, and mend its dead pixels."""

import math

import cv2
import numpy as np

from detection.common.arrays import Bools, Bytes, Floats
from detection.filters import mirrored
from detection.kernels import kernel, pixelwise

# Larger frames are averaged down: cloud has little finer detail that survives from frame to frame.
WORKING_PIXELS = 160 * 128
_LENIENCY = 0.2  # of the factor: a frame that is only just too large is not halved for it
# No sky reads outside this range; the Sun's disc, which does, is dealt with separately.
_COLDEST_K, _HOTTEST_K = 150.0, 700.0
# With fewer live pixels than this, there is nothing to mend the others from.
_MIN_LIVE_SHARE = 0.5
_FEW_PIXELS = 700  # so many are filled in sooner one by one than by filtering the whole image


def working_shape(input_shape: tuple[int, int]) -> tuple[int, int]:
    """The rows and columns at which frames of `input_shape` are processed."""
    rows, columns = input_shape
    factor = math.ceil(math.sqrt(rows * columns / WORKING_PIXELS) - _LENIENCY) or 1
    return rows // factor or 1, columns // factor or 1


def reduce_temperatures(image: Floats, shape: tuple[int, int]) -> Floats | None:
    """Kelvin at `shape`, with dead pixels filled in. None if most pixels are dead."""
    kelvin = np.array(image, np.float32, order="C")
    live, count = _live(kelvin)
    if count < kelvin.size:
        if count < _MIN_LIVE_SHARE * kelvin.size:
            return None
        kelvin = fill_in(kelvin, live)
    if kelvin.shape == shape:
        return kelvin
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
    is_few = known.size - np.count_nonzero(known) <= _FEW_PIXELS
    return _filled_one_by_one(image, known) if is_few else _filled_by_filters(image, known)


@pixelwise
def _live(image_k: Floats) -> tuple[Bools, int]:
    live, count = np.empty(image_k.shape, np.bool_), 0
    for i in range(live.size):
        is_live = (image_k.flat[i] > _COLDEST_K) & (image_k.flat[i] < _HOTTEST_K)
        live.flat[i], count = is_live, count + int(is_live)
    return live, count


def _filled_by_filters(image: Floats, known: Bools) -> Floats:
    """The square around a pixel doubles until it holds a known one. The edges are mirrored."""
    values, weights = np.where(known, image, np.float32(0)), known.astype(np.float32)
    filled, missing, width = values.copy(), ~known, 3
    while missing.any():
        count = cv2.boxFilter(weights, -1, (width, width), normalize=False)
        total = cv2.boxFilter(values, -1, (width, width), normalize=False)
        reached = missing & (count > 0.5)
        filled[reached] = total[reached] / count[reached]
        missing, width = missing & ~reached, 2 * width + 1
    return filled


@kernel()
def _filled_one_by_one(image: Floats, known: Bools) -> Floats:
    """The same as `_filled_by_filters`."""
    (rows, columns), filled = image.shape, np.empty_like(image)
    for y in range(rows):
        present = 0
        for x in range(columns):
            filled[y, x], present = image[y, x], present + known[y, x]
        for x in range(columns if present < columns else 0):
            total, count, reach = 0.0, 0, 1
            while not (known[y, x] or count) and reach < 2 * (rows + columns):
                for row in range(y - reach, y + reach + 1):
                    start = mirrored(row, rows) * columns
                    for column in range(x - reach, x + reach + 1):
                        at = start + mirrored(column, columns)
                        total += image.flat[at] if known.flat[at] else 0
                        count += known.flat[at]
                reach = 2 * reach + 1
            if count:
                filled[y, x] = total / count
    return filled
