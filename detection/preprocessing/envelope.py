"""The coldest sky in each band of elevation, and a smooth curve beneath it.

The curve is a parabola in the logarithm of air mass, which levels off toward the horizon. Along a
Sun tracker's rows that is close to the paper's exponential, and it also serves a camera that
points up. Its coefficients are the constant, the slope, the bend and the levelling.
"""

import math

import numpy as np

from detection.arrays import Floats
from detection.kernels import kernel, pixelwise

BANDS = 44
_BAND_RAD = math.radians(2)
CENTRES = -np.log(np.cos((np.arange(BANDS) + 0.5) * _BAND_RAD))  # as log air mass
_EDGES = np.array([-np.inf, *-np.log(np.cos(np.arange(1, BANDS) * _BAND_RAD)), np.inf])
FLOOR_DEPTH_K = 1.0  # smoothed clear sky lies within this of its coldest pixel
_KNEE = 1.2  # the log air mass, at 17° of elevation, from which the curve may level off
USUAL_CURVE = np.array([0.0, 22.0, 0.0, -2.0])  # in the middle of dry and humid skies
# How firmly each coefficient keeps its usual value where the bands say little.
_FIRMNESS = np.array([0.0, 0.004, 0.06, 0.03])
_FLATTEST_K = 7.0  # few skies are dry enough for less: a flatter fit has climbed onto cloud
_TOLERANCES_K = (4.0, 2.0, 1.0, 0.7, 0.5, 0.35, 0.35)  # narrowing to the error of a band's floor


def evaluate(curve: Floats, log_airmass: Floats) -> Floats:
    """The clear sky's temperature in kelvin."""
    return _evaluated(curve, log_airmass.ravel()).reshape(log_airmass.shape)


@pixelwise
def temperature_at(curve: Floats, log_airmass: float) -> float:
    """`evaluate` for one air mass."""
    beyond = max(log_airmass - _KNEE, 0.0)
    return curve[0] + log_airmass * (curve[1] + curve[2] * log_airmass) + curve[3] * beyond * beyond


@pixelwise
def _evaluated(curve: Floats, log_airmass: Floats) -> Floats:
    temperature_k = np.empty_like(log_airmass)
    for i in range(log_airmass.size):
        temperature_k[i] = temperature_at(curve, log_airmass[i])
    return temperature_k


def fit_beneath(log_airmass: Floats, temperature_k: Floats, usual: Floats = USUAL_CURVE) -> Floats:
    """Least squares, reweighted so that points above the curve count less and less."""
    beyond = np.maximum(log_airmass - _KNEE, 0)
    terms = np.array([np.ones_like(beyond), log_airmass, log_airmass**2, beyond**2], float)
    return _reweighted_fit(terms, np.asarray(temperature_k, float), usual)


@kernel()
def band_floors(values_k: Floats, log_airmass: Floats) -> Floats:
    """The mean of the values near each band's least, which noise drags down less than it does that.

    Infinite for a band that has none.
    """
    least_k, bands, band = np.full(BANDS, np.inf), np.empty(values_k.size, np.uint8), 0
    for index in range(values_k.size):
        while log_airmass[index] >= _EDGES[band + 1]:  # Neighbours' bands are near.
            band += 1
        while log_airmass[index] < _EDGES[band]:
            band -= 1
        bands[index], least_k[band] = band, min(least_k[band], values_k[index])
    total_k, count = np.zeros(BANDS), np.zeros(BANDS)
    for index in range(values_k.size):
        band = int(bands[index])
        above_k = values_k[index] - least_k[band]
        if above_k < FLOOR_DEPTH_K:
            total_k[band] += above_k
            count[band] += 1
    for band in range(BANDS):
        least_k[band] += total_k[band] / max(count[band], 1)
    return least_k


@kernel()
def _reweighted_fit(terms: Floats, temperature_k: Floats, usual: Floats) -> Floats:
    size, points = terms.shape
    weights, curve = np.ones(points), usual
    for tolerance_k in _TOLERANCES_K:
        system = np.zeros((size, size + 1))  # the normal equations, with their right-hand side
        heaviest = weights.max()
        for row in range(size):
            system[row, row], system[row, size] = _FIRMNESS[row], _FIRMNESS[row] * usual[row]
            for point in range(points):
                weighted = weights[point] / heaviest * terms[row, point]
                system[row, size] += weighted * temperature_k[point]
                for column in range(size):
                    system[row, column] += weighted * terms[column, point]
        curve = _solution(system.copy())
        if curve[1] < _FLATTEST_K:
            system[1, 1] += points
            system[1, size] += points * _FLATTEST_K
            curve = _solution(system)
        for point in range(points):
            above_k = temperature_k[point]
            for row in range(size):
                above_k -= curve[row] * terms[row, point]
            weights[point] = 1 / (1 + (max(above_k, 0.0) / tolerance_k) ** 2) ** 2
    return curve


@kernel()
def _solution(system: Floats) -> Floats:
    """By Gauss-Jordan elimination in place, which compiles far sooner than `np.linalg.solve`."""
    size = len(system)
    for pivot in range(size):
        for row in range(size):
            factor = 0.0 if row == pivot else system[row, pivot] / system[pivot, pivot]
            for column in range(size + 1):
                system[row, column] -= factor * system[pivot, column]
    solution = np.empty(size)
    for row in range(size):
        solution[row] = system[row, size] / system[row, row]
    return solution
