"""Pick an image's values by a mask, and rank them. All are kernels, for contiguous float32."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from detection.arrays import Bools, Floats
from detection.filters import quantile_where
from detection.kernels import formula, kernel


@kernel()
def picked(image: NDArray[Any], where: Bools, stride: int) -> NDArray[Any]:
    """`image[where][::stride]`."""
    values, count = np.empty(image.size, image.dtype), 0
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


@kernel()
def extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest of a vector, with negative values taken for 0."""
    least, most = as_key(np.float32(np.inf)), np.int32(0)
    for i in range(values.size):
        least, most = min(least, as_key(values[i])), max(most, as_key(values[i]))
    return from_key(least), from_key(most)


@formula
def as_key(value: np.float32) -> np.int32:
    """An integer that sorts as `max(value, 0)` does. A search for the least of these vectorises."""
    return max(np.float32(value).view(np.int32), np.int32(0))


@formula
def from_key(key: np.int32) -> float:
    """The inverse of `as_key`."""
    return float(np.int32(key).view(np.float32))


@formula
def clipped(value: np.float32, least: float, most: float) -> np.float32:
    """`np.clip`, which stays in single precision."""
    return min(max(value, np.float32(least)), np.float32(most))
