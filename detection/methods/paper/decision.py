"""Choose between one layer and two."""

from collections.abc import Sequence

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
    """Score the one-layer and the two-layer hypothesis, in nats. Higher is better.

    Parameters
    ----------
    goodness
        Each hypothesis's `Hypothesis.goodness`, or nothing for a clear sky.
    criterion, beta
        The sequential criterion adds `beta` nats for keeping the last count, and takes it off for
        leaving it. The others ignore this and the next two parameters.
    last_count
        The last frame's number of layers. With None or 0 there is no count to keep, so no prior.
    frame_pixels
        The size of the frame, in proportion to which `beta` is scaled from 80x60.
    """
    scores = [sum(factor.score(criterion) for factor in factors) for factors in goodness]
    if criterion != Criterion.SEQUENTIAL or not last_count:
        return scores
    prior = float(prior_for_two(beta, last_count, frame_pixels))
    return [score + sign * prior for score, sign in zip(scores, (-1, 1), strict=False)]


def prior_for_two(beta: ArrayLike, last_count: ArrayLike, frame_pixels: int) -> Floats:
    """The nats that the sequential prior adds to the score of two layers, and takes from one's.

    Parameters
    ----------
    beta, last_count
        The prior's strength in nats at 80x60, and the last frame's number of layers, or 0 for
        none. Arrays broadcast, so that a study can try many at once.
    frame_pixels
        The size of the frame, in proportion to which `beta` is scaled.
    """
    leaning = 1.0 * np.equal(last_count, 2) - np.equal(last_count, 1)
    return leaning * np.asarray(beta) * frame_pixels / _PAPER_PIXELS


def choose_count(scores: Sequence[float]) -> int:
    """The best number of layers, from the scores of one and of two: 1 on a tie, 0 for no scores."""
    return scores.index(max(scores)) + 1 if scores else 0
