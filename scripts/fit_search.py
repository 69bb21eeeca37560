"""Fit the constants of the tracker's search for one band. See docs/models.md.

The fit starts from the present values, and leaves whole numbers alone. It is a simultaneous
perturbation stochastic approximation (Spall, 1992): each sequence is tracked with all constants
perturbed at random, and again with the opposite perturbations. The loss is the number of layers
that have no track, plus the Brier score of a logistic regression that tells true tracks from false.
So it doesn't depend on the tracker's networks, which are fitted afterwards.
"""

import argparse
from dataclasses import asdict, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from detection.common.arrays import Floats
from detection.motion.parameters import PARAMETER_FILE, MatchParameters, match_parameters
from scripts.learning.command import TrainingRun, parse_arguments
from scripts.learning.parallel import parallel_map
from scripts.train_tracker import skies
from scripts.train_tracker.examples import followed

_HELD = (
    "min_speed",  # no simulated cloud is so slow as to set it
    "established_score",  # third layers barely reach it, and are too rare here to keep it low
    "search_cells",  # as few as accuracy allows: the loss knows nothing of their cost
)
FITTED = [
    one.name for one in fields(MatchParameters) if one.type is float and one.name not in _HELD
]
_SEED = 0  # of the sequences' order and the perturbations
_SEQUENCE_STRIDE = 3  # every third of the tracker's skies is enough for so few constants
_ROUNDS = 10  # each on its own share of the sequences
_TOY_SEQUENCES = 2  # in a single round
_PAIRS = 3  # of opposite perturbations, for each sequence
_FRAMES = 18  # enough for tracks to settle
_WARM_UP_FRAMES = 2  # are not scored, since no search has found the layers yet
_PERTURBATION = 0.25  # in logs
_STEP = 0.05  # in logs, for each standard error of a slope
_MAX_Z = 3.0  # in standard errors, so that no constant leaps
_PULL = 0.08  # back to the start in each round, so that a constant with no effect doesn't wander
_TRACK_COST = 0.005  # in missed layers: following a track takes time
_MAX_SHARE = 0.95  # shares and rates must stay under 1


class Outcome(NamedTuple):
    """Of one sequence: its tracks' features, which tracks were true, and the layers with none."""

    features: list[list[float]]
    are_true: list[bool]
    missed: int


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("band", choices=["thermal", "visible"])
    arguments = parse_arguments(parser)
    run, band = TrainingRun("search", arguments), arguments.band
    seeds, rounds = skies.seeds(band)[::_SEQUENCE_STRIDE], _ROUNDS
    if run.toy:
        seeds, rounds = seeds[:_TOY_SEQUENCES], 1
    fitted = match_parameters() | {band: fit(band, seeds, rounds)}
    provenance = run.provenance(
        {
            "skies, of which every third": skies.seeds(band)[: _SEQUENCE_STRIDE * len(seeds)],
            "perturbations": [_SEED],
        },
        band=band,
        rounds=rounds,
        started_from=PARAMETER_FILE.provenance.sha256,
    )
    values = {name: asdict(parameters) for name, parameters in fitted.items()}
    PARAMETER_FILE.write(run.destination(PARAMETER_FILE), values, provenance)


def fit(band: str, seeds: list[int], rounds: int) -> MatchParameters:
    """Step down the loss's estimated gradient, once for each batch of sequences."""
    start, rng = match_parameters()[band], np.random.default_rng(_SEED)
    log_factors = np.zeros(len(FITTED))
    for batch in np.array_split(rng.permutation(seeds), rounds):
        perturbations = _PERTURBATION * rng.choice([-1, 1], (len(batch), _PAIRS, len(FITTED)))
        trials = [
            (seed, [scaled(start, log_factors + one) for one in (*own, *-own)])
            for seed, own in zip(batch.tolist(), perturbations, strict=True)
        ]
        outcomes = parallel_map(partial(track_sequence, band), trials)
        loss = losses([one for own in outcomes for one in own]).reshape(-1, 2, _PAIRS)
        slopes = ((loss[:, 0] - loss[:, 1])[..., None] * perturbations).sum(axis=1)
        z = slopes.mean(axis=0) / (slopes.std(axis=0) + 1e-12) * np.sqrt(len(slopes))
        log_factors = (1 - _PULL) * log_factors - _STEP * z.clip(-_MAX_Z, _MAX_Z)
        print(f"loss {loss.mean():.2f}", scaled(start, log_factors), flush=True)
    return scaled(start, log_factors)


def scaled(start: MatchParameters, log_factors: Floats) -> MatchParameters:
    """`start` with each `FITTED` constant multiplied by its factor, and rounded to two digits."""
    values: dict[str, Any] = {}
    for name, factor in zip(FITTED, np.exp(log_factors), strict=True):
        highest = _MAX_SHARE if name.endswith(("_share", "_rate")) else np.inf
        values[name] = float(f"{min(factor * getattr(start, name), highest):.2g}")
    return replace(start, **values)


def track_sequence(band: str, trial: tuple[int, list[MatchParameters]]) -> list[Outcome]:
    """Track one seed's sequence with each set of constants. This process keeps the last set."""
    seed, candidates = trial
    shots, outcomes = skies.draw(seed)[:_FRAMES], []
    for parameters in candidates:
        match_parameters()[band] = parameters
        features, are_true, missed = [], [], 0
        for index, (shot, frame, layer_tracks) in enumerate(followed(shots)):
            if index >= _WARM_UP_FRAMES and shot.truth.count is not None:
                features += frame.of_tracks.tolist()
                are_true += [track in layer_tracks.values() for track in frame.tracks]
                missed += list(layer_tracks.values()).count(None)
        outcomes.append(Outcome(features, are_true, missed))
    return outcomes


def losses(outcomes: list[Outcome]) -> Floats:
    """The loss of each outcome, under one regression that is fitted to the tracks of all."""
    features = np.array([row for one in outcomes for row in one.features])
    are_true = np.array([answer for one in outcomes for answer in one.are_true])
    hinged = np.hstack([features, np.maximum(features - np.median(features, axis=0), 0)])
    model = LogisticRegression(C=0.01, solver="newton-cholesky").fit(hinged, are_true)
    errors = (model.predict_proba(hinged)[:, 1] - are_true) ** 2 + _TRACK_COST
    owners = np.repeat(np.arange(len(outcomes)), [len(one.are_true) for one in outcomes])
    missed = np.array([one.missed for one in outcomes], float)
    return np.asarray(missed + np.bincount(owners, errors, len(outcomes)))


if __name__ == "__main__":
    main()
