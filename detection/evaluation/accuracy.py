"""How often counts agree with labels, and how far that figure can be trusted."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np

_Z = NormalDist().inv_cdf(0.975)  # a 95 % interval

Pair = tuple[int | None, int | None]
"""A frame's label and its count. None is no label, or no count."""


@dataclass(frozen=True)
class Score:
    """The accuracy of layer counts over some labelled frames.

    Attributes
    ----------
    frames, correct
        The labelled frames, and those whose count equals the label.
    accuracy, low, high
        The share that is correct, from 0 to 1, and its 95 % interval. None if there is no label.
    """

    frames: int
    correct: int
    accuracy: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Mistake:
    """A wrong frame. `sequence` and `frame` are positions in the input, from 0."""

    sequence: int
    frame: int
    label: int
    count: int | None


@dataclass(frozen=True)
class Report:
    """Layer counts scored against labels. `dataclasses.asdict` turns it into JSON values.

    Attributes
    ----------
    overall
        The score of all sequences together.
    interval_from
        What the overall interval takes as independent. With several labelled sequences it speaks
        for new sequences like them. With one, it speaks only for more of that sky.
    confusion
        Frames by [label][count], from 0 layers to the most that occur, and at least to 2.
    unanswered
        Labelled frames that have no count, by label. They are wrong, and not in `confusion`.
    sequences
        Each sequence's score, in the order of the input.
    mistakes
        The labelled frames whose count is wrong or missing.
    """

    overall: Score
    interval_from: Literal["sequences", "stretches"]
    confusion: list[list[int]]
    unanswered: list[int]
    sequences: list[Score]
    mistakes: list[Mistake]


def accuracy_report(sequences: Iterable[Iterable[Pair]]) -> Report:
    """Score layer counts against labels.

    Parameters
    ----------
    sequences
        For each sequence, a (label, count) pair for each frame in time order. A frame whose label
        is None is left out. A labelled frame whose count is None is wrong.
    """
    tally: Counter[tuple[int, int | None]] = Counter()
    hits: list[list[bool]] = []
    mistakes = []
    for sequence, pairs in enumerate(sequences):
        hits.append([])
        for frame, (label, count) in enumerate(pairs):
            if label is not None:
                tally[label, count] += 1
                hits[-1].append(label == count)
                if label != count:
                    mistakes.append(Mistake(sequence, frame, label, count))
    counts = range(1 + max([2, *(max(label, count or 0) for label, count in tally)]))
    return Report(
        overall=score(hits),
        interval_from="sequences" if sum(map(bool, hits)) > 1 else "stretches",
        confusion=[[tally[label, count] for count in counts] for label in counts],
        unanswered=[tally[label, None] for label in counts],
        sequences=[score([own]) for own in hits],
        mistakes=mistakes,
    )


def score(hits: Iterable[Sequence[bool]]) -> Score:
    """The pooled accuracy of sequences, each given as whether each of its frames is right.

    The interval is Wilson's score interval, for the number of independent frames that would scatter
    as much as these sequences do. A lone sequence of n frames is first cut into √n stretches.
    """
    groups = [np.asarray(own, bool) for own in hits if len(own)]
    if not groups:
        return Score(0, 0, None, None, None)
    if len(groups) == 1:
        groups = np.array_split(groups[0], math.isqrt(len(groups[0])))
    sizes, right = [len(own) for own in groups], [int(own.sum()) for own in groups]
    share = sum(right) / sum(sizes)
    z2_per_n = _Z**2 / _effective_frames(sizes, right)
    centre = (share + z2_per_n / 2) / (1 + z2_per_n)
    half_width = math.sqrt(z2_per_n * share * (1 - share) + z2_per_n**2 / 4) / (1 + z2_per_n)
    low = 0.0 if share == 0 else centre - half_width
    high = 1.0 if share == 1 else centre + half_width
    return Score(sum(sizes), sum(right), share, low, high)


def _effective_frames(sizes: list[int], right: list[int]) -> float:
    """The frames divided by the design effect, from the ratio estimator's variance.

    Half a wholly right group and half a wholly wrong one join the data. Without them, a few groups
    that happen to agree, as at 100 %, would pass for proof that frames are independent.
    """
    mean_size = sum(sizes) / len(sizes)
    total = sum(sizes) + mean_size
    share = (sum(right) + mean_size / 2) / total
    scatter = sum((own - share * size) ** 2 for own, size in zip(right, sizes, strict=True))
    scatter += mean_size**2 * (share**2 + (1 - share) ** 2) / 2
    variance = scatter / total**2 * (len(sizes) + 1) / len(sizes)
    return min(share * (1 - share) / variance, sum(sizes))
