"""The Gaussian's algebra, compiled: calling LAPACK takes longer than factoring a 3x3 matrix."""

import math

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel


@kernel()
def gaussian_moments(means: Floats, size: int, floor: float) -> tuple[Floats, bool]:
    """Rows of (mean, covariance) from rows of the means of (1, x, x xᵀ).

    Also returns whether every covariance's eigenvalues are above `floor`.
    """
    parameters, lower, is_above = means[:, 1:].copy(), np.zeros((size, size)), True
    for own in parameters:
        for i in range(size):
            for j in range(size):
                own[size + i * size + j] -= own[i] * own[j]
        is_above = is_above and _cholesky(own[size:], floor, lower)
    return parameters, is_above


@kernel(error_model="numpy")
def gaussian_coefficients(parameters: Floats, size: int) -> Floats:
    """What multiplies (1, x, x xᵀ) in the log-density, from rows of (mean, covariance)."""
    coefficients = np.zeros((len(parameters), 1 + size + size * size))
    lower, inverse = np.zeros((size, size)), np.zeros((size, size))
    for row in range(len(parameters)):
        own, out = parameters[row], coefficients[row]
        if not _cholesky(own[size:], 0.0, lower):
            raise ValueError("a covariance must be positive definite")
        for i in range(size):
            out[0] -= math.log(2 * math.pi) / 2 + math.log(lower[i, i])
            for j in range(i + 1):
                rest = 1.0 if i == j else 0.0
                for k in range(j, i):
                    rest -= lower[i, k] * inverse[k, j]
                inverse[i, j] = rest / lower[i, i]
        for i in range(size):
            for j in range(size):
                precision = 0.0
                for k in range(size):
                    precision += inverse[k, i] * inverse[k, j]
                out[0] -= own[i] * precision * own[j] / 2
                out[1 + i] += precision * own[j]
                out[1 + size + i * size + j] = -precision / 2
    return coefficients


@kernel()
def _cholesky(matrix: Floats, shift: float, lower: Floats) -> bool:
    """Factor the flattened `matrix`, less `shift` on its diagonal. False if that isn't positive."""
    size = len(lower)
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i * size + j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if i > j:
                lower[i, j] = rest / lower[j, j]
            elif rest > shift:
                lower[i, i] = math.sqrt(rest - shift)
            else:
                return False
    return True
