"""The maximum-likelihood estimates that have no closed form.

Three are the inverse of an increasing function of one variable, which is tabulated once with SciPy.
The Beta's has two unknowns, and takes Newton's method.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from detection.common.arrays import Floats
from detection.kernels import kernel

MAX_CONCENTRATION = 1e4  # equal samples have no finite maximum: stop at about 1 % of the range
_MIN_ROOT = 1e-4  # a smaller shape would take samples that span more than floating point can
_MAX_DIGAMMA_ROOT = 1e12  # far above any temperature times any speed
_TABLE_SIZE = 8192  # straight lines between so many entries miss a root by under 1e-5 of it
_LAST_STEP = 1e-5  # Newton's method squares its error, so this relative step leaves about 1e-10
_MAX_STEPS = 50  # it takes under ten


def von_mises_concentration(resultant_length: Floats) -> Floats:
    """Solve I₁(κ) / I₀(κ) = R for κ, where R is the length of the samples' mean unit vector."""
    return np.interp(resultant_length, *_inverse_table(_bessel_ratio, MAX_CONCENTRATION))


def gamma_shape(mean: Floats, mean_log: Floats) -> Floats:
    """Solve ψ(k) - log k = mean(log x) - log mean(x) for the shape k. ψ is the digamma function."""
    return np.interp(mean_log - np.log(mean), *_inverse_table(_digamma_less_log, MAX_CONCENTRATION))


def inverse_digamma(values: Floats) -> Floats:
    """Solve ψ(x) = value for x > 0."""
    return np.interp(values, *_inverse_table(special.digamma, _MAX_DIGAMMA_ROOT))


def _bessel_ratio(kappa: Floats) -> Floats:
    return special.i1e(kappa) / special.i0e(kappa)


def _digamma_less_log(shape: Floats) -> Floats:
    return special.digamma(shape) - np.log(shape)


@cache
def _inverse_table(function: Callable[[Floats], Floats], highest: float) -> tuple[Floats, Floats]:
    """An increasing function's values, and the roots that give them. Its ends bound the roots."""
    roots = np.geomspace(_MIN_ROOT, highest, _TABLE_SIZE)
    return function(roots), roots


@kernel()
def beta_shapes(means: Floats) -> Floats:
    """Solve ψ(a) - ψ(a + b) = mean(log x) and ψ(b) - ψ(a + b) = mean(log(1 - x)).

    Each row of `means` holds 1 and those two means, and gives a row (a, b).
    """
    shapes = np.empty((len(means), 2))
    for k in range(len(means)):
        log_x, log_complement = means[k, 1], means[k, 2]
        # The two geometric means add up to about 1 - 1 / (2 (a + b)), so this bounds a + b.
        total = math.exp(log_x) + math.exp(log_complement)
        gap = max(1 - total, 0.5 / MAX_CONCENTRATION)
        shift = math.log((1 - gap) / total)
        target_a, target_b = log_x + shift, log_complement + shift
        a, b = 0.5 + math.exp(target_a) / (2 * gap), 0.5 + math.exp(target_b) / (2 * gap)
        for _ in range(_MAX_STEPS):
            psi_a, slope_a = _digamma_and_trigamma(a)
            psi_b, slope_b = _digamma_and_trigamma(b)
            psi_sum, slope_sum = _digamma_and_trigamma(a + b)
            error_a, error_b = target_a - psi_a + psi_sum, target_b - psi_b + psi_sum
            determinant = slope_a * slope_b - slope_sum * (slope_a + slope_b)
            step_a = ((slope_b - slope_sum) * error_a + slope_sum * error_b) / determinant
            step_b = ((slope_a - slope_sum) * error_b + slope_sum * error_a) / determinant
            damping = max(1.0, -2 * step_a / a, -2 * step_b / b)  # At most halve: stay positive.
            a, b = a + step_a / damping, b + step_b / damping
            if abs(step_a) < _LAST_STEP * a and abs(step_b) < _LAST_STEP * b:
                break
        shapes[k, 0], shapes[k, 1] = a, b
    return shapes


@kernel()
def _digamma_and_trigamma(x: float) -> tuple[float, float]:
    """ψ(x) and ψ'(x) for x > 0, since a cached kernel can't call SciPy.

    It recurs up to 8, and then sums the asymptotic series (Abramowitz and Stegun, 6.3 and 6.4).
    """
    digamma = trigamma = 0.0
    while x < 8:
        inverse = 1 / x
        digamma -= inverse
        trigamma += inverse * inverse
        x += 1
    s = 1 / (x * x)
    digamma += math.log(x) - 0.5 / x
    digamma -= s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    trigamma += 1 / x + s / 2 + s / x * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s / 30)))
    return digamma, trigamma
