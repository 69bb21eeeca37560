"""The exponential and the logarithm in double precision, in forms that vectorise.

EM compares sums over thousands of samples, for which `detection.elementary` is too coarse.
"""

import math

import numpy as np

from detection.kernels import formula

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LN_2 = math.log(2)
# Taylor's series, from the highest power: of artanh(t) / t in t², and of exp.
_ARTANH = tuple(1 / n for n in range(19, 0, -2))
_EXP = tuple(1 / math.factorial(n) for n in range(12, -1, -1))


@formula
def log(value: float) -> float:
    """The natural logarithm of a finite, positive number."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    near_one = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)
    ratio, series = (near_one - 1) / (near_one + 1), np.float64(0)
    for coefficient in _ARTANH:
        series = series * (ratio * ratio) + coefficient
    return float(np.int32(exponent)) * _LN_2 + 2 * ratio * series


@formula
def exp(power: float) -> float:
    """For powers within ±700."""
    doublings = np.floor(power * (1 / _LN_2) + 0.5)
    rest, series = power - doublings * _LN_2, 0.0
    for coefficient in _EXP:
        series = series * rest + coefficient
    scale = np.int64((np.int32(doublings) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
    return series * scale
