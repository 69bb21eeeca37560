"""Arithmetic on contiguous arrays of one shape, for kernels: NumPy's own is slow to compile."""

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import ZERO, kernel, pixelwise
from detection.lanes import LANES, load, store


@pixelwise
def product(one: Floats, other: Floats) -> Floats:
    """`one * other`."""
    result = np.empty_like(one)
    out, a, b = result.ravel(), one.ravel(), other.ravel()
    for i in range(out.size):
        out[i] = a[i] * b[i]
    return result


@pixelwise
def difference(one: Floats, other: Floats) -> Floats:
    """`one - other`."""
    result = np.empty_like(one)
    out, a, b = result.ravel(), one.ravel(), other.ravel()
    for i in range(out.size):
        out[i] = a[i] - b[i]
    return result


@pixelwise
def toward(mean: Floats, latest: Floats, rate: float) -> Floats:
    """A running mean, moved a share of the way to its latest values."""
    result = np.empty_like(mean)
    out, a, b, share = result.ravel(), mean.ravel(), latest.ravel(), mean.dtype.type(rate)
    for i in range(out.size):
        out[i] = a[i] + share * (b[i] - a[i])
    return result


@pixelwise
def dot(one: Floats, other: Floats) -> float:
    """`np.vdot`."""
    total, a, b = ZERO, one.ravel(), other.ravel()
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel()
def place(image: Floats, frame: Floats, margin: int) -> None:
    """Copy a float32 image into a larger one, `margin` from its top and from its left."""
    rows, columns = image.shape
    for y in range(rows):
        start = (y + margin) * frame.shape[1] + margin
        for x in range(columns if columns < LANES else 0):
            frame.flat[start + x] = image[y, x]
        for block in range(0, columns if columns >= LANES else 0, LANES):
            x = min(block, columns - LANES)
            store(frame, start + x, load(image, y * columns + x, LANES))
