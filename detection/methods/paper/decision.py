"""Choose between one layer and two."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from detection.common.arrays import Floats
from detection.mixtures import Criterion, Goodness

_PAPER_PIXELS = 80 * 60  # evidence grows with the pixel count, and beta is stated for this one


def score_hypotheses(
    goodness: Sequence[Sequence[Goodness]],
    criterion: Criterion,
    beta: float,
    last_count: int | None,
    frame_pixels: int,
) -> list[float]:
    """The scores of one layer and of two, from each `Hypothesis.goodness`. Higher is better.

    The sequential criterion adds beta for keeping `last_count` and takes it off for leaving it.
    At the start and after a clear sky, there is no count to keep and so no prior.
    """
    scores = [sum(factor.score(criterion) for factor in factors) for factors in goodness]
    if criterion != Criterion.SEQUENTIAL or not last_count:
        return scores
    prior = _one_prior(beta, last_count, frame_pixels)
    return [score + sign * prior for score, sign in zip(scores, (-1, 1), strict=False)]


def prior_for_two(beta: ArrayLike, last_count: ArrayLike, frame_pixels: int) -> Floats:
    """The sequential prior: what it adds to the score of two layers, and takes from that of one.

    A `last_count` of 0 stands for none. Arrays broadcast, so that a study can try many at once.
    """
    leaning = 1.0 * np.equal(last_count, 2) - np.equal(last_count, 1)
    return leaning * np.asarray(beta) * frame_pixels / _PAPER_PIXELS


@lru_cache(maxsize=64)
def _one_prior(beta: float, last_count: int, frame_pixels: int) -> float:
    return float(prior_for_two(beta, last_count, frame_pixels))


def choose_count(scores: Sequence[float]) -> int:
    """The count with the best score: the lower on a tie, and 0 if nothing was fitted."""
    return scores.index(max(scores)) + 1 if scores else 0
