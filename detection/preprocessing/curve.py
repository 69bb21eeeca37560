"""The clear sky's temperature as a smooth curve in air mass, and a fit of it from below.

With x the logarithm of the air mass, the curve is

    T(x) = zenith + slope·x + bend·x² + levelling·max(x − knee, 0)²

Along the rows of a Sun-following camera, that is close to the paper's exponential. It also serves
a camera that points up.
"""

from dataclasses import dataclass

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel, pixelwise

_KNEE = 1.2  # the log air mass, at 17° of elevation, from which the curve may level off
_MIN_SLOPE_K = 7.0  # few skies are dry enough for less: a flatter fit has climbed onto cloud
# How firmly the prior holds each coefficient, where the points say little. A point weighs up to 1.
_RIDGE_PENALTIES = (0.0, 0.004, 0.06, 0.03)
# One for each round of the fit, narrowing to the error of a band's minimum.
_TOLERANCES_K = (4.0, 2.0, 1.0, 0.7, 0.5, 0.35, 0.35)
_SLOPE = 1  # its place among the coefficients

_Coefficients = tuple[float, float, float, float]


@dataclass(frozen=True)
class ClearSkyCurve:
    """The curve's coefficients, in kelvin. The default shape is between dry and humid skies'."""

    zenith_k: float = 0.0
    slope_k: float = 22.0
    bend_k: float = 0.0
    levelling_k: float = -2.0

    @property
    def coefficients(self) -> _Coefficients:
        """The fields, in their order."""
        return self.zenith_k, self.slope_k, self.bend_k, self.levelling_k

    def temperature_k(self, log_airmass: Floats) -> Floats:
        """The clear sky's brightness temperature at a float32 array of air masses, of any shape."""
        temperature_k = np.empty(log_airmass.shape, np.float32)
        _evaluate(self.coefficients, log_airmass.ravel(), temperature_k.ravel())
        return temperature_k

    def temperature_at_k(self, log_airmass: float) -> float:
        """The clear sky's brightness temperature at one air mass."""
        return self.temperature_k(np.array([log_airmass], np.float32)).item()

    def shifted(self, warmer_k: float) -> "ClearSkyCurve":
        """The same shape, `warmer_k` higher."""
        return ClearSkyCurve(self.zenith_k + warmer_k, self.slope_k, self.bend_k, self.levelling_k)

    def blended(self, other: "ClearSkyCurve", share: float) -> "ClearSkyCurve":
        """The curve that lies a `share` of the way from this one to `other`."""
        pairs = zip(self.coefficients, other.coefficients, strict=True)
        return ClearSkyCurve(*[own + share * (theirs - own) for own, theirs in pairs])


def fit_from_below(
    log_airmass: Floats, temperature_k: Floats, prior: ClearSkyCurve
) -> ClearSkyCurve:
    """Fit the curve to the coldest of some points, since cloud only ever adds warmth.

    This is ridge regression by iteratively reweighted least squares. The weights are one-sided
    Geman-McClure weights: a point counts the less the further it lies above the curve.

    Parameters
    ----------
    log_airmass, temperature_k
        The points: vectors of one length, at least 1, in float32 and in float64.
    prior
        The curve whose shape is kept where the points say little. Its height plays no part.
    """
    return ClearSkyCurve(*_reweighted_fit(log_airmass, temperature_k, prior.coefficients))


@pixelwise
def _evaluate(coefficients: _Coefficients, x: Floats, temperature_k: Floats) -> None:
    """Fill the vector `temperature_k` with T(x)."""
    zenith, slope, bend, levelling = coefficients
    for i in range(x.size):
        beyond = max(x[i] - _KNEE, 0.0)
        temperature_k[i] = zenith + slope * x[i] + bend * x[i] * x[i] + levelling * beyond * beyond


@kernel(error_model="numpy")
def _reweighted_fit(
    log_airmass: Floats, temperature_k: Floats, prior: _Coefficients
) -> _Coefficients:
    """The coefficients for `fit_from_below`."""
    points, size = temperature_k.size, len(prior)
    design, weights = np.empty((points, size)), np.empty(points)
    for point in range(points):
        x = np.float64(log_airmass[point])
        for column, term in enumerate((1.0, x, x * x, max(x - _KNEE, 0.0) ** 2)):
            design[point, column] = term
        weights[point] = 1.0

    heaviest = 1.0
    for tolerance_k in _TOLERANCES_K:
        # The normal equations, with their right-hand side as a last column.
        system = np.empty((size, size + 1))
        for row in range(size):
            for column in range(size):
                system[row, column] = _RIDGE_PENALTIES[row] if row == column else 0.0
            system[row, size] = _RIDGE_PENALTIES[row] * prior[row]
            for point in range(points):
                weighted = weights[point] / heaviest * design[point, row]
                for column in range(size):
                    system[row, column] += weighted * design[point, column]
                system[row, size] += weighted * temperature_k[point]
        coefficients = _solve(system)
        if coefficients[_SLOPE] < _MIN_SLOPE_K:  # Pull it there, as hard as all points together.
            system[_SLOPE, _SLOPE] += points
            system[_SLOPE, size] += points * _MIN_SLOPE_K
            coefficients = _solve(system)

        heaviest = 0.0
        for point in range(points):
            above_k = temperature_k[point]
            for column in range(size):
                above_k -= coefficients[column] * design[point, column]
            weights[point] = 1 / (1 + (max(above_k, 0.0) / tolerance_k) ** 2) ** 2
            heaviest = max(heaviest, weights[point])
    zenith, slope, bend, levelling = coefficients
    return zenith, slope, bend, levelling


@kernel()
def _solve(system: Floats) -> Floats:
    """Solve an augmented, positive definite system by Gauss-Jordan elimination.

    `np.linalg.solve` would take many seconds to compile.
    """
    size, reduced = len(system), system.copy()
    for pivot in range(size):
        for row in range(size):
            factor = 0.0 if row == pivot else reduced[row, pivot] / reduced[pivot, pivot]
            for column in range(size + 1):
                reduced[row, column] -= factor * reduced[pivot, column]
    solution = np.empty(size)
    for row in range(size):
        solution[row] = reduced[row, size] / reduced[row, row]
    return solution
