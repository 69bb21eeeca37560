"""Compiled Newton solvers for the M-steps that have no closed form.

The special functions are here too: numba can't cache a call into SciPy.
"""

import math

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel

# Identical samples have an unbounded likelihood. This stops a density at about 1 % of its range.
MAX_CONCENTRATION = 1e4
# Newton's method squares its error, so a relative step this small leaves about 1e-10.
_LAST_STEP = 1e-5
_MAX_STEPS = 50


@kernel()
def polygammas(x: float) -> tuple[float, float]:
    """Digamma and trigamma of x > 0: recur up to 8, then sum the asymptotic series."""
    digamma = trigamma = 0.0
    while x < 8:
        inverse = 1 / x
        digamma -= inverse
        trigamma += inverse * inverse
        x += 1
    r = 1 / x
    s = r * r
    digamma += math.log(x) - r / 2
    digamma -= s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    trigamma += r + s / 2 + r * s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s / 30)))
    return digamma, trigamma


@kernel()
def scaled_bessels(x: float) -> tuple[float, float]:
    """I0(x) and I1(x) times exp(-x), for x >= 0: the power series, or past 20 the asymptotic."""
    i0 = i1 = term0 = term1 = 1.0
    for k in range(1, 60):
        if x < 20:
            term0 *= x * x / (4 * k * k)
            term1 = term0 / (k + 1)
        else:
            term0 *= (2 * k - 1) ** 2 / (8 * k * x)
            term1 *= ((2 * k - 1) ** 2 - 4) / (8 * k * x)
        i0 += term0
        i1 += term1
        if term0 < 1e-15 * i0:
            break
    if x < 20:
        return i0 * math.exp(-x), i1 * x / 2 * math.exp(-x)
    return i0 / math.sqrt(2 * math.pi * x), i1 / math.sqrt(2 * math.pi * x)


@kernel()
def beta_parameters(means: Floats) -> Floats:
    """Rows of (a, b) from rows of the means of (1, log x, log(1 - x))."""
    parameters = np.empty((len(means), 2))
    for row in range(len(means)):
        log_x, log_rest = means[row, 1], means[row, 2]
        # The two geometric means add up to about 1 - 1 / (2 (a + b)), so this bounds a + b.
        total = math.exp(log_x) + math.exp(log_rest)
        gap = max(1 - total, 0.5 / MAX_CONCENTRATION)
        shift = math.log((1 - gap) / total)
        log_x, log_rest = log_x + shift, log_rest + shift
        a, b = 0.5 + math.exp(log_x) / (2 * gap), 0.5 + math.exp(log_rest) / (2 * gap)
        for _ in range(_MAX_STEPS):
            psi_a, slope_a = polygammas(a)
            psi_b, slope_b = polygammas(b)
            psi_sum, slope_sum = polygammas(a + b)
            error_a, error_b = log_x - psi_a + psi_sum, log_rest - psi_b + psi_sum
            determinant = slope_a * slope_b - slope_sum * (slope_a + slope_b)
            step_a = ((slope_b - slope_sum) * error_a + slope_sum * error_b) / determinant
            step_b = ((slope_a - slope_sum) * error_b + slope_sum * error_a) / determinant
            damping = max(1.0, -2 * step_a / a, -2 * step_b / b)  # at most halve: stay positive
            a, b = a + step_a / damping, b + step_b / damping
            if abs(step_a) < _LAST_STEP * a and abs(step_b) < _LAST_STEP * b:
                break
        parameters[row, 0], parameters[row, 1] = a, b
    return parameters


@kernel()
def beta_coefficients(parameters: Floats) -> Floats:
    """Rows of (-log B(a, b), a - 1, b - 1) from rows of (a, b)."""
    coefficients = np.empty((len(parameters), 3))
    for row in range(len(parameters)):
        a, b = parameters[row, 0], parameters[row, 1]
        coefficients[row, 0] = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
        coefficients[row, 1], coefficients[row, 2] = a - 1, b - 1
    return coefficients


@kernel()
def von_mises_parameters(means: Floats) -> Floats:
    """Rows of (mean, concentration) from rows of the means of (1, cos x, sin x)."""
    parameters = np.empty((len(means), 2))
    for row in range(len(means)):
        length = math.hypot(means[row, 1], means[row, 2])
        length = min(max(length, 1e-12), 1 - 0.5 / MAX_CONCENTRATION)
        kappa = length * (2 - length**2) / (1 - length**2)
        for _ in range(_MAX_STEPS):
            i0, i1 = scaled_bessels(kappa)
            ratio = i1 / i0
            step = (length - ratio) / (1 - ratio / kappa - ratio**2)
            kappa = max(kappa + step, kappa / 2)
            if abs(step) < _LAST_STEP * kappa:
                break
        parameters[row, 0], parameters[row, 1] = math.atan2(means[row, 2], means[row, 1]), kappa
    return parameters


@kernel()
def von_mises_coefficients(parameters: Floats) -> Floats:
    """Rows of (-log(2 pi I0(k)), k cos m, k sin m) from rows of (m, k)."""
    coefficients = np.empty((len(parameters), 3))
    for row in range(len(parameters)):
        mean, kappa = parameters[row, 0], parameters[row, 1]
        coefficients[row, 0] = -math.log(2 * math.pi * scaled_bessels(kappa)[0]) - kappa
        coefficients[row, 1], coefficients[row, 2] = kappa * math.cos(mean), kappa * math.sin(mean)
    return coefficients


@kernel()
def gamma_shapes(gaps: Floats) -> Floats:
    """Solve log k - digamma(k) = gap, the log of a mean less the mean of the logs."""
    shapes = np.empty(len(gaps))
    for row in range(len(gaps)):
        gap = max(gaps[row], 0.5 / MAX_CONCENTRATION)
        shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        for _ in range(_MAX_STEPS):
            digamma, trigamma = polygammas(shape)
            step = (gap - math.log(shape) + digamma) / (1 / shape - trigamma)
            shape = max(shape + step, shape / 2)
            if abs(step) < _LAST_STEP * shape:
                break
        shapes[row] = shape
    return shapes


@kernel()
def inverse_digamma(values: Floats) -> Floats:
    """Solve digamma(x) = value."""
    roots = np.empty(len(values))
    for row in range(len(values)):
        value = values[row]
        x = math.exp(value) + 0.5 if value > -2 else -1 / (value + np.euler_gamma)
        for _ in range(_MAX_STEPS):
            digamma, trigamma = polygammas(x)
            step = (value - digamma) / trigamma
            x = max(x + step, x / 2)
            if abs(step) < _LAST_STEP * x:
                break
        roots[row] = x
    return roots
