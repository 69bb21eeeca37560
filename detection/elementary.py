"""Elementary functions in single precision, for kernels. Unlike `math`'s, they vectorise.

They are good to a few units in the last place, for finite arguments.
"""

import math

import numpy as np

from detection.common.arrays import Single
from detection.kernels import ONE, TWO, ZERO, formula, singles

_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_LN_2, _LOG2_E = singles(math.log(2), 1 / math.log(2))
# A short part of ln 2, whose multiples are exact, and the rest.
_LN_2_HIGH, _LN_2_LOW = singles(355 / 512, math.log(2) - 355 / 512)
_LARGEST_POWER = np.float32(87)
# Taylor's series, from the highest power: of artanh(t) / t in t², and of exp.
_ARTANH = singles(1 / 9, 1 / 7, 1 / 5, 1 / 3, 1)
_EXP = singles(1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2, 1, 1)


@formula
def log(value: Single) -> Single:
    """The natural logarithm of a positive number."""
    bits = np.float32(value).view(np.int32)
    exponent = np.int32((bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS)
    near_one = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    ratio, series = (near_one - ONE) / (near_one + ONE), ZERO
    for coefficient in _ARTANH:
        series = series * (ratio * ratio) + coefficient
    return np.float32(exponent) * _LN_2 + TWO * ratio * series


@formula
def exp(value: Single) -> Single:
    """Arguments beyond ±87 count as that, so the result is neither 0 nor infinite."""
    power = min(max(np.float32(value), -_LARGEST_POWER), _LARGEST_POWER)
    doublings = np.floor(power * _LOG2_E + ONE / TWO)
    rest, series = power - doublings * _LN_2_HIGH - doublings * _LN_2_LOW, ZERO
    for coefficient in _EXP:
        series = series * rest + coefficient
    scale = np.int32((np.int32(doublings) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float32)
    return series * scale


@formula
def logistic(log_odds: Single) -> Single:
    """The probability with these log odds."""
    return ONE / (ONE + exp(-log_odds))


@formula
def arcsinh(value: Single) -> Single:
    """Near 0, its error is that of a number near 1."""
    size = log(abs(value) + np.sqrt(value * value + ONE))
    return size if value >= 0 else -size
