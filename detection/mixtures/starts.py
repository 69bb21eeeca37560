"""Where EM begins: seeded cuts through the samples."""

import math
from functools import lru_cache

import numpy as np

from detection.common.arrays import Floats, Integers
from detection.kernels import kernel
from detection.mixtures.samples import Samples

# The share of each sample that a start spreads over all components, so that none begins empty.
_START_BLUR = 0.02


def starting_sums(samples: Samples, components: int, restarts: int, seed: int) -> Floats:
    """Each part's summed statistics, shape (restarts * components, statistics).

    Each start sorts the rows along a direction among the statistics and cuts them into parts. The
    first makes equal parts along the first statistic; the others are random in both respects.
    """
    rows = samples.statistics, samples.weights
    directions, skews = _draws(seed, restarts, samples.statistics.shape[1] - 1)
    orders = _project(*rows, directions).argsort(axis=1, kind="stable")
    return _cut(*rows, orders, skews, components)


@lru_cache(maxsize=32)
def _draws(seed: int, restarts: int, statistics: int) -> tuple[Floats, Floats]:
    """Each start's direction, and the power that makes its parts unequal."""
    random = np.random.default_rng(seed)
    directions = random.standard_normal((restarts, statistics))
    skews = 3.0 ** random.uniform(-1, 1, restarts)
    directions[0, 1:], skews[0] = 0, 1
    return directions, skews


@kernel()
def _project(statistics: Floats, sample_weights: Floats, directions: Floats) -> Floats:
    """Each row's place along each direction among the standardised statistics."""
    total = sample_weights.sum()
    places = np.zeros((len(directions), len(statistics)))
    for s in range(1, statistics.shape[1]):
        mean = variance = 0.0
        for row in range(len(statistics)):
            mean += sample_weights[row] * statistics[row, s] / total
        for row in range(len(statistics)):
            variance += sample_weights[row] * (statistics[row, s] - mean) ** 2 / total
        for start in range(len(directions)):
            scale = directions[start, s - 1] / (math.sqrt(variance) + 1e-12)
            for row in range(len(statistics)):
                places[start, row] += scale * (statistics[row, s] - mean)
    return places


@kernel()
def _cut(
    statistics: Floats, sample_weights: Floats, orders: Integers, skews: Floats, components: int
) -> Floats:
    """Cut each order of the rows at even steps of its skewed quantiles, and sum each part."""
    total = sample_weights.sum()
    sums = np.zeros((len(orders) * components, statistics.shape[1]))
    for start in range(len(orders)):
        passed = 0.0
        for row in orders[start]:
            quantile = (passed + sample_weights[row] / 2) / total
            passed += sample_weights[row]
            part = min(int(quantile ** skews[start] * components), components - 1)
            for k in range(components):
                share = _START_BLUR / components + (1 - _START_BLUR) * (k == part)
                for s in range(statistics.shape[1]):
                    sums[start * components + k, s] += (
                        share * sample_weights[row] * statistics[row, s]
                    )
    return sums
