"""Where EM begins: seeded cuts through the samples."""

from functools import lru_cache

import numpy as np

from detection.common.arrays import Floats
from detection.mixtures.samples import Samples

_SPREAD_SHARE = 0.02  # of each sample goes to all components alike, so that none begins empty
_MAX_SKEW = 3.0  # as a power of the quantile: the smaller of two parts has at least an eighth


@lru_cache(maxsize=16)  # A study fits the same samples under several priors.
def initial_sums(samples: Samples, components: int, restarts: int, seed: int) -> Floats:
    """The statistics summed over each start's parts, shape (restarts * components, statistics).

    A start sorts the rows along a direction among the standardised statistics, and cuts them into
    parts. The first makes equal parts along the first statistic. The others are random in both.
    """
    statistics, total = samples.statistics[:, 1:], samples.weights.sum()
    centred = statistics - samples.weights @ statistics / total
    standardised = centred / (np.sqrt(samples.weights @ centred**2 / total) + 1e-12)
    directions, skews = _random_cuts(seed, restarts, statistics.shape[1])
    order = (directions @ standardised.T).argsort(axis=1, kind="stable")
    sorted_weights = samples.weights[order]
    quantiles = np.empty(order.shape)
    middles = (sorted_weights.cumsum(axis=1) - sorted_weights / 2) / total
    quantiles[np.arange(restarts)[:, None], order] = middles
    parts = (quantiles ** skews[:, None] * components).astype(int)
    is_in_part = parts[:, None] == np.arange(components)[:, None]
    responsibilities = _SPREAD_SHARE / components + (1 - _SPREAD_SHARE) * is_in_part
    return (responsibilities * samples.weights).reshape(
        restarts * components, -1
    ) @ samples.statistics


@lru_cache(maxsize=32)
def _random_cuts(seed: int, restarts: int, statistics: int) -> tuple[Floats, Floats]:
    """Each start's direction, and the power of the quantiles that makes its parts unequal."""
    random = np.random.default_rng(seed)
    directions = random.standard_normal((restarts, statistics))
    skews = _MAX_SKEW ** random.uniform(-1, 1, restarts)
    directions[0, 1:], skews[0] = 0, 1
    return directions, skews
