"""Bring a frame to the working size, and mend its dead pixels."""

import math

import cv2
import numpy as np

from detection.common.arrays import Bools, Bytes, Floats
from detection.kernels import kernel

WORKING_PIXELS = 160 * 128
"""Larger frames are averaged down: cloud has little finer detail that lasts from frame to frame."""

_LENIENCY = 0.2  # of the factor: a frame that is only just too large is not halved for it
_COLDEST_K = 150.0  # no sky reads colder
_HOTTEST_K = 700.0  # only the Sun's disc reads hotter, and that is filled in anyway
_MIN_LIVE_SHARE = 0.5  # with fewer live pixels, there is nothing to mend the others from
_FEW_PIXELS = 700  # so many are filled in sooner one by one than by filtering the whole image


def working_shape(input_shape: tuple[int, int]) -> tuple[int, int]:
    """The (rows, columns) at which frames of `input_shape` are processed.

    Both sides are divided by the least whole factor that leaves about `WORKING_PIXELS` or fewer.
    """
    rows, columns = input_shape
    factor = math.ceil(math.sqrt(rows * columns / WORKING_PIXELS) - _LENIENCY) or 1
    return rows // factor or 1, columns // factor or 1


def reduce_temperatures(image: Floats, shape: tuple[int, int]) -> Floats | None:
    """Fill in a thermal image's dead pixels, and average it down.

    Parameters
    ----------
    image
        Kelvin, of any numeric type and of shape (rows, columns). A pixel is dead if it is NaN or
        not between 150 and 700 K.
    shape
        The (rows, columns) wanted.

    Returns
    -------
    Kelvin in a new, contiguous float32 array. None if most pixels are dead.
    """
    image_k = np.array(image, np.float32, order="C")
    live = (image_k > _COLDEST_K) & (image_k < _HOTTEST_K)
    live_pixels = np.count_nonzero(live)
    if live_pixels < _MIN_LIVE_SHARE * live.size:
        return None
    if live_pixels < live.size:
        image_k = inpaint(image_k, live)
    return image_k if image_k.shape == shape else _average_down(image_k, shape)


def reduce_colours(image: Bytes, shape: tuple[int, int]) -> Floats:
    """Average a colour image down.

    Parameters
    ----------
    image
        Red, green and blue from 0 to 255, of shape (rows, columns, 3).
    shape
        The (rows, columns) wanted.

    Returns
    -------
    The colours on the same scale in float32, of shape (*shape, 3).
    """
    # Averaging bytes is quick but rounds, so the last halving is done in floats.
    twice = (2 * shape[1], 2 * shape[0])
    if image.shape[0] > 2 * shape[0]:
        image = np.asarray(cv2.resize(image, twice, interpolation=cv2.INTER_AREA))
    return _average_down(image.astype(np.float32), shape)


def inpaint(image: Floats, known: Bools) -> Floats:
    """Inpaint an image: give each unknown pixel the mean of the nearest known ones.

    They are those in the smallest square around it, of width 3, 7, 15 and so on, that holds any.
    The image's edges are mirrored.

    Parameters
    ----------
    image
        float32, of shape (rows, columns). Its unknown pixels may hold anything, even NaN.
    known
        Of the same shape. Some pixels must be known.

    Returns
    -------
    A new image.
    """
    is_few = known.size - np.count_nonzero(known) <= _FEW_PIXELS
    return _fill_one_by_one(image, known) if is_few else _fill_by_filters(image, known)


def _fill_by_filters(image: Floats, known: Bools) -> Floats:
    """`inpaint` for large holes."""
    values, weights = np.where(known, image, np.float32(0)), known.astype(np.float32)
    filled, missing, width = values.copy(), ~known, 3
    while missing.any():
        counts = cv2.boxFilter(weights, -1, (width, width), normalize=False)
        totals = cv2.boxFilter(values, -1, (width, width), normalize=False)
        reached = missing & (counts > 0.5)
        filled[reached] = totals[reached] / counts[reached]
        missing, width = missing & ~reached, 2 * width + 1
    return filled


@kernel()
def _fill_one_by_one(image: Floats, known: Bools) -> Floats:
    """`inpaint` for small holes, such as the Sun's disc."""
    (rows, columns), filled = image.shape, image.copy()
    for y in range(rows):
        for x in range(columns):
            reach = 1
            while not known[y, x] and reach < 2 * (rows + columns):
                total, count = 0.0, 0
                for near_y in range(y - reach, y + reach + 1):
                    for near_x in range(x - reach, x + reach + 1):
                        near = _mirror(near_y, rows), _mirror(near_x, columns)
                        if known[near]:
                            total, count = total + float(image[near]), count + 1
                if count:
                    filled[y, x] = total / count
                    break
                reach = 2 * reach + 1
    return filled


@kernel()
def _mirror(index: int, length: int) -> int:
    """Any index, folded back about the first and the last."""
    if 0 <= index < length:
        return index
    return abs((index + length - 1) % max(2 * length - 2, 1) - (length - 1))


def _average_down(image: Floats, shape: tuple[int, int]) -> Floats:
    return np.asarray(cv2.resize(image, shape[::-1], interpolation=cv2.INTER_AREA))
