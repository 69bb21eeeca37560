"""Where EM begins: seeded cuts through the samples."""

import math
from functools import lru_cache

import numpy as np

from detection.common.arrays import Floats, Integers
from detection.kernels import kernel
from detection.mixtures.samples import Samples

_SPREAD_SHARE = 0.02  # of each sample goes to all components alike, so that none begins empty
_MAX_SKEW = 3.0  # as a power of the quantile: the smaller of two parts has at least an eighth


@lru_cache(maxsize=16)  # A study fits the same samples under several priors.
def initial_sums(samples: Samples, components: int, restarts: int, seed: int) -> Floats:
    """The statistics summed over each start's parts, shape (restarts * components, statistics).

    A start sorts the rows along a direction among the standardised statistics, and cuts them into
    parts. The first makes equal parts along the first statistic. The others are random in both.
    """
    rows = samples.statistics, samples.weights
    directions, skews = _random_cuts(seed, restarts, samples.statistics.shape[1] - 1)
    orders = (directions @ _standardised(*rows)).argsort(axis=1, kind="stable")
    return _sum_parts(*rows, orders, skews, components)


@lru_cache(maxsize=32)
def _random_cuts(seed: int, restarts: int, statistics: int) -> tuple[Floats, Floats]:
    """Each start's direction, and the power of the quantiles that makes its parts unequal."""
    random = np.random.default_rng(seed)
    directions = random.standard_normal((restarts, statistics))
    skews = _MAX_SKEW ** random.uniform(-1, 1, restarts)
    directions[0, 1:], skews[0] = 0, 1
    return directions, skews


@kernel()
def _standardised(statistics: Floats, counts: Floats) -> Floats:
    """Each statistic but the constant, in standard deviations: shape (statistics - 1, rows)."""
    rows, width = statistics.shape
    standardised, total = np.empty((width - 1, rows)), counts.sum()
    for s in range(1, width):
        mean = variance = 0.0
        for row in range(rows):
            mean += counts[row] * statistics[row, s] / total
        for row in range(rows):
            variance += counts[row] * (statistics[row, s] - mean) ** 2 / total
        for row in range(rows):
            standardised[s - 1, row] = (statistics[row, s] - mean) / (math.sqrt(variance) + 1e-12)
    return standardised


@kernel()
def _sum_parts(
    statistics: Floats, counts: Floats, orders: Integers, skews: Floats, components: int
) -> Floats:
    """Cut each order of the rows at even steps of its skewed quantiles, and sum each part."""
    sums, total = np.zeros((len(orders) * components, statistics.shape[1])), counts.sum()
    for start in range(len(orders)):
        passed = 0.0
        for row in orders[start]:
            quantile = (passed + counts[row] / 2) / total
            passed += counts[row]
            part = int(quantile ** skews[start] * components)
            for k in range(components):
                responsibility = _SPREAD_SHARE / components + (1 - _SPREAD_SHARE) * (k == part)
                held = responsibility * counts[row]
                for s in range(statistics.shape[1]):
                    sums[start * components + k, s] += held * statistics[row, s]
    return sums
