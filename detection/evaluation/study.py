"""The paper's study on any labelled sequences: cross-validate on some, and score on the others.

    study = Study([Labelled("a", [1, 1, None])], [Labelled("b", [2, 2])], check_options({}))
    outputs = (run_unit(u, frames[u.sequence], cameras[u.sequence], study.options)
               for u in plan(study))
    text = study_csv(combine(study, outputs))

`plan` and `combine` are quick. The calls of `run_unit` share nothing, so any workers can take them.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

from detection.evaluation.accuracy import Score, score
from detection.evaluation.design import Labelled, Study, StudyOptions, check_options, priors_of
from detection.evaluation.units import (
    MEMORYLESS,
    NO_COUNT,
    Arrays,
    Unit,
    plan,
    read_output,
    run_unit,
    tracker_settings,
)
from detection.io.spreadsheets.writing import csv_line
from detection.methods import check_settings
from detection.methods.paper.decision import prior_for_two
from detection.methods.paper.likelihoods import TABLE_OF

__all__ = [
    "STUDY_COLUMNS",
    "Labelled",
    "Row",
    "Study",
    "StudyOptions",
    "Unit",
    "check_options",
    "combine",
    "plan",
    "rows_from_json",
    "run_unit",
    "study_csv",
]

STUDY_COLUMNS = (
    *("likelihood", "table", *map(str, MEMORYLESS), "alpha0", "alpha1", "beta"),
    *("accuracy", "accuracy_low", "accuracy_high", "test_frames"),
    *("train_accuracy", "train_frames", "protocol", "method", "settings"),
)

Counts = NDArray[np.int8]
Labels = list[int | None]


@dataclass(frozen=True)
class Row:
    """A line of the paper's tables. `dataclasses.asdict` gives JSON; `rows_from_json` reads it.

    Attributes
    ----------
    likelihood, table
        Its name, and `univariate`, `multivariate` or `factorised`. Both are `tracker` in that row.
    criteria
        The test accuracy under `q`, `bic`, `aic`, `clc` and `icl`, with both alphas at 1 and the
        row's other settings. Empty for `tracker`.
    alpha0, alpha1, beta
        The best on the training sequences. None where the model has no such parameter.
    train, test
        The scores with those values, under the sequential prior. Accuracies run from 0 to 1.
    method, settings
        `Detector(camera, method, settings)` gives the counts behind `train` and `test`. The one
        difference is the wrong start, under the paper's protocol.
    """

    likelihood: str
    table: str
    criteria: dict[str, float]
    alpha0: float | None
    alpha1: float | None
    beta: float | None
    train: Score
    test: Score
    protocol: str
    method: str
    settings: dict[str, Any]


def rows_from_json(values: Iterable[dict[str, Any]]) -> list[Row]:
    """Rebuild a study's rows from the JSON values that `dataclasses.asdict` made of them."""
    return TypeAdapter(list[Row]).validate_python(list(values))


def combine(study: Study, outputs: Iterable[bytes]) -> list[Row]:
    """Tune on a study's training sequences and score on its test sequences.

    The result has a row for each likelihood in the paper's order, and a last one for `tracker`.
    Each likelihood takes the settings with the most right training frames: on a tie, the smallest
    alpha0, then alpha1, W, tau, sigma and beta.

    Parameters
    ----------
    outputs
        Of `run_unit`, in the order of `plan`. They are read once, a sequence at a time.
    """
    options, candidates = study.options, study.options.candidates()
    sequences = _read_sequences(study, outputs)
    right = np.zeros((len(candidates), len(options.betas)), int)
    # Bits, because every setting's hits are kept until the best setting is known.
    packed, tracker_train = [], []
    for labels, arrays in islice(sequences, len(study.train)):
        hits = _hits(_sequential_counts(arrays, labels, options), labels)
        right += hits.sum(axis=0)
        packed.append((np.packbits(hits, axis=0), len(hits)))
        tracker_train.append(_hits(arrays["tracker"], labels))

    names = np.array([candidate.likelihood for candidate in candidates])[:, None]
    best = [np.where(names == name, right, -1).argmax() for name in options.likelihoods]
    chosen, betas = np.unravel_index(best, right.shape)
    train = [np.unpackbits(bits[:, chosen, betas], axis=0, count=n) for bits, n in packed]

    test, memoryless, tracker_test = [], [], []
    for labels, arrays in sequences:
        test.append(_hits(_sequential_counts(arrays, labels, options)[:, chosen, betas], labels))
        memoryless.append(_hits(arrays["memoryless"], labels))
        tracker_test.append(_hits(arrays["tracker"], labels))
    accuracies = np.concatenate(memoryless).mean(axis=0).tolist()
    by_criterion = dict(zip(options.memoryless_candidates(), accuracies, strict=True))

    rows = []
    for index, name in enumerate(options.likelihoods):
        candidate, beta = candidates[chosen[index]], options.betas[betas[index]]
        has_alpha0, has_alpha1 = priors_of(name)
        settings = options.settings_of(candidate) | {"beta": beta}
        criteria = by_criterion[candidate.without_priors()]
        rows.append(
            Row(
                likelihood=name,
                table=TABLE_OF[name],
                criteria=dict(zip(map(str, MEMORYLESS), criteria, strict=True)),
                alpha0=candidate.alpha0 if has_alpha0 else None,
                alpha1=candidate.alpha1 if has_alpha1 else None,
                beta=beta,
                train=score(own[:, index].tolist() for own in train),
                test=score(own[:, index].tolist() for own in test),
                protocol=options.protocol,
                method="paper",
                settings=check_settings("paper", settings).model_dump(mode="json"),
            )
        )
    return [*rows, _tracker_row(options, tracker_train, tracker_test)]


def study_csv(rows: Sequence[Row]) -> str:
    """The text of `study.csv`, from the rows of `combine`. Accuracies are in per cent."""

    def percent(share: float | None) -> str:
        return "" if share is None else f"{100 * share:.2f}"

    lines = [csv_line(STUDY_COLUMNS)]
    for row in rows:
        cells = [row.likelihood, row.table]
        cells += [percent(row.criteria.get(criterion)) for criterion in MEMORYLESS]
        cells += ["" if v is None else f"{v:.10g}" for v in (row.alpha0, row.alpha1, row.beta)]
        cells += map(percent, (row.test.accuracy, row.test.low, row.test.high))
        cells += [str(row.test.frames), percent(row.train.accuracy), str(row.train.frames)]
        cells += [row.protocol, row.method, json.dumps(row.settings, sort_keys=True)]
        lines.append(csv_line(cells))
    return "".join(lines)


def _tracker_row(options: StudyOptions, train: list[NDArray[Any]], test: list[NDArray[Any]]) -> Row:
    return Row(
        likelihood="tracker",
        table="tracker",
        criteria={},
        alpha0=None,
        alpha1=None,
        beta=None,
        train=score(own.tolist() for own in train),
        test=score(own.tolist() for own in test),
        protocol=options.protocol,
        method="tracker",
        settings=check_settings("tracker", tracker_settings(options)).model_dump(mode="json"),
    )


def _read_sequences(study: Study, outputs: Iterable[bytes]) -> Iterator[tuple[Labels, Arrays]]:
    """Each sequence's scored labels, and its units' arrays joined."""
    pairs = zip(plan(study), outputs, strict=True)
    for index, own in groupby(pairs, key=lambda pair: pair[0].sequence):
        parts = [read_output(unit, output) for unit, output in own]
        keys = {key for part in parts for key in part}
        arrays = {key: np.concatenate([part[key] for part in parts if key in part]) for key in keys}
        yield study.scored_labels(study.sequences[index]), arrays


def _sequential_counts(arrays: Arrays, labels: Labels, options: StudyOptions) -> Counts:
    """`Paper.step`'s decisions for all settings at once, shape (frames, candidates, betas)."""
    margins = arrays["margins"][:, :, None]
    counts = np.full((*margins.shape[:2], len(options.betas)), NO_COUNT, np.int8)
    last = np.zeros(counts.shape[1:], np.int8)
    first, label = next((frame, label) for frame, label in enumerate(labels) if label is not None)
    for frame, pixels in enumerate(arrays["pixels"].tolist()):
        if options.protocol == "paper" and frame == first:
            last[:] = 3 - label
        elif pixels and not arrays["follows"][frame]:
            last[:] = 0
        if pixels:
            lead = margins[frame] + 2 * prior_for_two(options.betas, last, pixels)
            last[:] = counts[frame] = np.where(np.isnan(lead), 0, 1 + (lead > 0))
    return counts


def _hits(counts: Counts, labels: Labels) -> NDArray[np.bool_]:
    """Whether each labelled frame is right. Frames are the first axis of `counts`."""
    frames = [frame for frame, label in enumerate(labels) if label is not None]
    return (np.array([labels[frame] for frame in frames]) == counts[frames].T).T
