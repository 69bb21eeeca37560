"""The coldest sky in each band of elevation, and a smooth curve beneath it.

The curve is a parabola in the logarithm of air mass, which levels off toward the horizon. Along a
Sun tracker's rows that is close to the paper's exponential, and it also serves a camera that
points up. Its coefficients are the constant, the slope, the bend and the levelling.
"""

import math

import numpy as np

from detection.common.arrays import Bools, Bytes, Floats
from detection.kernels import ZERO, formula, kernel, pixelwise, singles

BANDS = 44
_BAND_RAD = math.radians(2)
CENTRES = -np.log(np.cos((np.arange(BANDS) + 0.5) * _BAND_RAD))  # as log air mass
# Times the root of the log air mass, this polynomial in it gives the zenith angle in bands. It is
# good to rounding error, and vectorises as a search among the bands' edges would not.
_ANGLE = singles(*np.polyfit(CENTRES, (np.arange(BANDS) + 0.5) / np.sqrt(CENTRES), 9))
_TURNS = 4  # neighbours add to different sums in turn, so that none has to wait for the last
FLOOR_DEPTH_K = 1.0  # smoothed clear sky lies within this of its coldest pixel
_KNEE = 1.2  # the log air mass, at 17° of elevation, from which the curve may level off
USUAL_CURVE = np.array([0.0, 22.0, 0.0, -2.0])  # in the middle of dry and humid skies
_SIZE = USUAL_CURVE.size
# How firmly each coefficient keeps its usual value where the bands say little.
_FIRMNESS = np.array([0.0, 0.004, 0.06, 0.03])
_FLATTEST_K = 7.0  # few skies are dry enough for less: a flatter fit has climbed onto cloud
_TOLERANCES_K = (4.0, 2.0, 1.0, 0.7, 0.5, 0.35, 0.35)  # narrowing to the error of a band's floor


@formula
def temperature_at(curve: Floats, log_airmass: float) -> float:
    """The clear sky's temperature in kelvin."""
    beyond = max(log_airmass - _KNEE, 0.0)
    return curve[0] + log_airmass * (curve[1] + curve[2] * log_airmass) + curve[3] * beyond * beyond


@pixelwise
def evaluate(curve: Floats, log_airmass: Floats) -> Floats:
    """`temperature_at` each of a contiguous array of air masses."""
    temperature_k = np.empty_like(log_airmass)
    for i in range(log_airmass.size):
        temperature_k.flat[i] = temperature_at(curve, np.float64(log_airmass.flat[i]))
    return temperature_k


@pixelwise
def split(curve: Floats, image_k: Floats, log_airmass: Floats) -> tuple[Floats, Floats]:
    """A float32 image's clear sky, and its excess over that."""
    clear_k, excess_k = np.empty_like(image_k), np.empty_like(image_k)
    for i in range(image_k.size):
        own_k = np.float32(temperature_at(curve, np.float64(log_airmass.flat[i])))
        clear_k.flat[i], excess_k.flat[i] = own_k, image_k.flat[i] - own_k
    return clear_k, excess_k


def fit_beneath(log_airmass: Floats, temperature_k: Floats, usual: Floats = USUAL_CURVE) -> Floats:
    """Least squares, reweighted so that points above the curve count less and less."""
    return fit_chosen(log_airmass, temperature_k, np.ones(log_airmass.size, bool), usual)


@pixelwise
def band_floors(values_k: Floats, log_airmass: Floats, where: Bools) -> Floats:
    """The mean of the values near each band's least, which noise drags down less than it does that.

    Infinite for a band that has none.
    """
    slots, stride = _slots(log_airmass, where), BANDS + 1
    least_k, floors_k = np.empty(_TURNS * stride, np.float32), np.empty(BANDS)
    for slot in range(least_k.size):
        least_k[slot] = np.inf
    for i in range(slots.size):
        least_k[slots[i]] = min(least_k[slots[i]], values_k.flat[i])
    for slot in range(2 * least_k.size):  # twice around, so that every turn has the band's least
        at = slot % least_k.size
        least_k[at] = min(least_k[at], least_k[at - stride])
    totals_k, counts = np.zeros(least_k.size, np.float32), np.zeros(least_k.size, np.float32)
    for i in range(slots.size):
        above_k = values_k.flat[i] - least_k[slots[i]]
        weight = np.float32(above_k < FLOOR_DEPTH_K)
        totals_k[slots[i]] += weight * above_k
        counts[slots[i]] += weight
    for band in range(BANDS):
        total_k = count = 0.0
        for slot in range(band, least_k.size, stride):
            total_k, count = total_k + totals_k[slot], count + counts[slot]
        floors_k[band] = least_k[band] + total_k / max(count, 1.0)
    return floors_k


@kernel(inline="always")
def _slots(log_airmass: Floats, where: Bools) -> Bytes:
    """Each pixel's band, or one more if it is not chosen, in the row of bands whose turn it is."""
    slots = np.empty(where.size, np.uint8)
    for i in range(where.size):
        own, series = min(log_airmass.flat[i], np.float32(CENTRES[-1])), ZERO
        for coefficient in _ANGLE:
            series = series * own + coefficient
        band = min(int(np.uint8(series * np.sqrt(own))), BANDS - 1)
        slots[i] = (band if where.flat[i] else BANDS) + i % _TURNS * (BANDS + 1)
    return slots


@kernel(inline="always")
def _terms(log_airmass: Floats, temperature_k: Floats, where: Bools) -> Floats:
    """For each chosen point, what the coefficients multiply, and then its temperature."""
    terms, count = np.empty((where.size, _SIZE + 1)), 0
    for point in range(where.size):
        x, beyond = log_airmass[point], max(log_airmass[point] - _KNEE, 0.0)
        for column, term in enumerate((1.0, x, x * x, beyond * beyond, temperature_k[point])):
            terms[count, column] = term
        count += where[point]
    return terms[:count]


@kernel(error_model="numpy")
def fit_chosen(log_airmass: Floats, temperature_k: Floats, where: Bools, usual: Floats) -> Floats:
    """`fit_beneath` some of the points, as a kernel."""
    terms = _terms(log_airmass, temperature_k, where)
    points, curve = len(terms), usual
    weights, heaviest = np.full(points, 1.0), 1.0
    for tolerance_k in _TOLERANCES_K:
        system = np.zeros((_SIZE, _SIZE + 1))  # the normal equations, with their right-hand side
        for row in range(_SIZE):
            system[row, row], system[row, _SIZE] = _FIRMNESS[row], _FIRMNESS[row] * usual[row]
        for point in range(points):
            weight = weights[point] / heaviest
            for row in range(_SIZE):
                for column in range(_SIZE + 1):
                    system[row, column] += weight * terms[point, row] * terms[point, column]
        curve = _solution(system)
        if curve[1] < _FLATTEST_K:
            system[1, 1] += points
            system[1, _SIZE] += points * _FLATTEST_K
            curve = _solution(system)
        heaviest = 0.0
        for point in range(points):
            above_k = terms[point, _SIZE]
            for row in range(_SIZE):
                above_k -= curve[row] * terms[point, row]
            spread = 1 + (max(above_k, 0.0) / tolerance_k) ** 2
            weights[point] = 1 / (spread * spread)
            heaviest = max(heaviest, weights[point])
    return curve


@kernel()
def _solution(system: Floats) -> Floats:
    """By Gauss-Jordan elimination, which compiles far sooner than `np.linalg.solve`."""
    system, solution = system.copy(), np.empty(_SIZE)
    for pivot in range(_SIZE):
        for row in range(_SIZE):
            factor = 0.0 if row == pivot else system[row, pivot] / system[pivot, pivot]
            for column in range(_SIZE + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(_SIZE):
        solution[row] = system[row, _SIZE] / system[row, row]
    return solution
