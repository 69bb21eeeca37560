"""Arithmetic on contiguous arrays of one shape, for kernels: NumPy's own is slow to compile."""

import numpy as np

from detection.arrays import Floats
from detection.kernels import ZERO, pixelwise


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
