"""Filters for float images, quick quantiles, and two soft steps.

The kernels take contiguous float32 images, from Python or from other kernels.
"""

import math

import cv2
import numpy as np
from numba.extending import register_jitable

from detection.common.arrays import Bools, Floats, Integers
from detection.kernels import formula, kernel
from detection.lanes import LANES, load, plus, repeated, shifted, store, times, times_plus

_MOST_HELD = 3  # the reach of the widest box whose rows fit in registers
_LAST_KEY = 2**31 - 1


@kernel()
def box(image: Floats, width: int) -> Floats:
    """The mean over a square of odd width around each pixel, with the image's edges mirrored."""
    (rows, columns), reach = image.shape, width // 2
    if not (1 <= reach <= _MOST_HELD and reach < rows and columns >= LANES + 2 * reach):
        return _filtered(image, np.full(width, 1 / width, np.float32))
    means, last = np.empty_like(image), columns - LANES
    for x in range(0, last, LANES):
        _box_strip(image, min(x, last - reach), reach, means)
    _box_strip(image, last, reach, means)
    return means


@kernel(forceinline=True, error_model="numpy")
def _box_strip(image: Floats, x: int, reach: int, means: Floats) -> None:
    """Go down one vector's columns, with the sums across the last rows held in registers."""
    (rows, columns), scale = image.shape, repeated(1 / (2 * reach + 1) ** 2, LANES)
    is_first, is_last = x == 0, x + LANES == columns
    a = b = c = d = e = f = repeated(0, LANES)
    for y in range(-reach, rows + reach):
        at = (rows - 1 - abs(rows - 1 - abs(y))) * columns + x
        own = load(image, at, LANES)
        across = plus(own, shifted(own, -1) if is_first else load(image, at - 1, LANES))
        across = plus(across, shifted(own, 1) if is_last else load(image, at + 1, LANES))
        above = plus(a, b)
        if reach > 1:
            across = plus(across, shifted(own, -2) if is_first else load(image, at - 2, LANES))
            across = plus(across, shifted(own, 2) if is_last else load(image, at + 2, LANES))
            above = plus(above, plus(c, d))
        if reach > 2:
            across = plus(across, shifted(own, -3) if is_first else load(image, at - 3, LANES))
            across = plus(across, shifted(own, 3) if is_last else load(image, at + 3, LANES))
            above = plus(above, plus(e, f))
        if y >= reach:
            store(means, (y - reach) * columns + x, times(scale, plus(above, across)))
        a, b, c, d, e, f = across, a, b, c, d, e


@kernel()
def blur(image: Floats, sigma_px: float) -> Floats:
    """`gaussian` as a kernel."""
    reach = round(8 * sigma_px + 1) // 2
    taps, weight = np.empty(2 * reach + 1, np.float32), 0.0
    for tap in range(taps.size):
        taps[tap] = math.exp(-(((tap - reach) / sigma_px) ** 2) / 2)
        weight += taps[tap]
    for tap in range(taps.size):
        taps[tap] /= weight
    return _filtered(image, taps)


@kernel()
def _filtered(image: Floats, taps: Floats) -> Floats:
    """Down the columns into rows with mirrored ends, and then along those."""
    (rows, columns), reach = image.shape, taps.size // 2
    filtered, wide = np.empty_like(image), np.empty((rows, columns + 2 * reach), np.float32)
    above = np.empty(rows + 2 * reach, np.int64)
    for y in range(above.size):
        above[y] = mirrored(y - reach, rows) * columns
    _add_taps(image, taps, above, 1, wide, reach, columns)
    for x in range(reach):
        for end in (x, columns + reach + x):
            inside = np.uint64(reach + mirrored(end - reach, columns))
            for y in range(rows):
                wide[y, np.uint64(end)] = wide[y, inside]
    for y in range(rows):
        above[y] = y * wide.shape[1]
    _add_taps(wide, taps, above, 0, filtered, 0, columns)
    return filtered


@kernel()
def _add_taps(
    image: Floats, taps: Floats, starts: Integers, down: int, sums: Floats, left: int, columns: int
) -> None:
    """Fill `columns` of `sums` from `left` on, with taps that go `down` (1) or across (0).

    `starts` are those of the image's rows. Four are done at once, and the last block of rows or of
    columns overlaps the one before it.
    """
    (rows, stride), across = sums.shape, 1 - down
    if rows < 4 or columns < LANES:
        for y in range(rows):
            for x in range(columns):
                sums[y, left + x] = 0
                for tap in range(taps.size):
                    at = starts[y + tap * down] + x + tap * across
                    sums[y, left + x] += taps[tap] * image.flat[at]
        return
    for top in range(0, rows, 4):
        for block in range(0, columns, LANES):
            y, x = min(top, rows - 4), min(block, columns - LANES)
            a = b = c = d = repeated(0, LANES)
            for tap in range(taps.size):
                weight, row, at = repeated(taps[tap], LANES), y + tap * down, x + tap * across
                a = times_plus(weight, load(image, starts[np.uint64(row)] + at, LANES), a)
                b = times_plus(weight, load(image, starts[np.uint64(row + 1)] + at, LANES), b)
                c = times_plus(weight, load(image, starts[np.uint64(row + 2)] + at, LANES), c)
                d = times_plus(weight, load(image, starts[np.uint64(row + 3)] + at, LANES), d)
            for row, vector in enumerate((a, b, c, d)):
                store(sums, (y + row) * stride + left + x, vector)


@formula
def mirrored(index: int, length: int) -> int:
    """Any index, folded back about the first and the last."""
    if 0 <= index < length:
        return index
    return abs((index + length - 1) % max(2 * length - 2, 1) - (length - 1))


def gaussian(image: Floats, sigma_px: float) -> Floats:
    """A Gaussian blur of an image of any precision, which may have colours."""
    return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma_px))


def quantile(values: Floats, share: float) -> float:
    """The nearest-rank quantile of a non-empty vector, several times quicker than NumPy's."""
    rank, values = round(share * (values.size - 1)), values.copy()
    values.partition(rank)
    return float(values[rank])


@kernel()
def quantile_where(values: Floats, where: Bools, share: float) -> float:
    """`quantile(values[where], share)` as a kernel, or NaN if there are none.

    It halves the range of the values' bits until the right number lie in the lower part. Counting
    them vectorises, which sorting doesn't.
    """
    keys = np.empty(values.size, np.int32)
    bits, chosen = values.ravel().view(np.int32), where.ravel()
    count, low, high = np.int32(0), np.int32(_LAST_KEY), np.int32(-_LAST_KEY)
    for i in range(keys.size):
        key = _in_order(bits[i])
        keys[i] = np.int32(key if chosen[i] else _LAST_KEY)
        count, low = np.int32(count + chosen[i]), min(low, keys[i])
        high = max(high, np.int32(key if chosen[i] else -_LAST_KEY))
    if not count:
        return math.nan
    wanted = round(share * (count - 1)) + 1
    while low < high:
        middle, count = np.int32((low + high) >> 1), np.int32(0)
        for i in range(keys.size):
            count = np.int32(count + (keys[i] <= middle))
        if count == wanted:
            high = low
            for i in range(keys.size):
                high = max(high, np.int32(keys[i] if keys[i] <= middle else -_LAST_KEY))
            break
        low, high = (np.int32(middle + 1), high) if count < wanted else (low, middle)
    return float(np.int32(_in_order(high)).view(np.float32))


@formula
def _in_order(bits: np.int32) -> np.int32:
    """From a float's bits to an integer that sorts as the float does, and back."""
    return np.int32(bits ^ ((bits >> 31) & _LAST_KEY))


def probability(log_odds: Floats) -> Floats:
    """The logistic function, in a form that can't overflow."""
    return 0.5 + 0.5 * np.tanh(log_odds / 2)


@register_jitable
def ramp(value: float, limits: tuple[float, float]) -> float:
    """0 up to the first limit, 1 from the second, and a straight line between."""
    return min(max((value - limits[0]) / (limits[1] - limits[0]), 0.0), 1.0)
