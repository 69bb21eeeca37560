"""Pick an image's values by a mask, and rank them. All are kernels, for contiguous float32."""

import numpy as np

from detection.common.arrays import Bools, Floats, Single
from detection.filters import quantile_where
from detection.kernels import formula, kernel


@kernel()
def picked(image: Floats, where: Bools, stride: int) -> Floats:
    """`image[where][::stride]`."""
    values, count = np.empty(image.size, np.float32), 0
    for i in range(image.size):
        values.flat[count] = image.flat[i]  # The next overwrites it, unless it counts.
        count += int(where.flat[i])
    kept = (count + stride - 1) // stride
    for i in range(kept if stride > 1 else 0):
        values.flat[i] = values.flat[i * stride]
    return values[:kept]


@kernel()
def quantile_of(values: Floats, share: float) -> float:
    """`quantile` of a vector, or NaN if it is empty."""
    row, everywhere = np.empty((1, values.size), np.float32), np.empty((1, values.size), np.bool_)
    for i in range(values.size):
        row.flat[i], everywhere.flat[i] = values[i], True
    return quantile_where(row, everywhere, share)


@kernel(inline="always")
def least_where(image: Floats, where: Bools) -> float:
    """`max(image[where].min(), 0)`, or infinity if there are none."""
    least = none = as_key(np.float32(np.inf))
    for i in range(image.size):
        key = as_key(image.flat[i])
        least = min(least, key if where.flat[i] else none)
    return from_key(least)


@kernel()
def square_around(
    shape: tuple[int, ...], x: float, y: float, reach_px: float, spare_px: int
) -> tuple[int, int, int, int]:
    """The top, bottom, left and right of its part in view. The far sides lie `spare_px` on."""
    rows, columns = shape
    return (
        int(min(max(y - reach_px, 0), rows)),
        int(min(max(y + reach_px + spare_px, 0), rows)),
        int(min(max(x - reach_px, 0), columns)),
        int(min(max(x + reach_px + spare_px, 0), columns)),
    )


@formula
def as_key(value: Single) -> np.int32:
    """An integer that sorts as `max(value, 0)` does. A search for the least of these vectorises."""
    return max(np.float32(value).view(np.int32), np.int32(0))


@formula
def from_key(key: np.int32) -> float:
    """The inverse of `as_key`."""
    return float(np.int32(key).view(np.float32))


@formula
def clipped(value: Single, least: float, most: float) -> Single:
    """`np.clip`, which stays in single precision."""
    return min(max(value, np.float32(least)), np.float32(most))
