"""Fit the constants of the tracker's search, which takes about half an hour on two cores.

    python -m scripts.fit_search thermal

It starts from the values in `detection/motion/parameters.json`, and writes them back. Whole numbers
are left alone. Run `scripts.train_tracker` afterwards.

Each sequence is followed with all constants nudged at random, and again with the opposite nudges
(Spall, 1992). The loss is the layers that have no track, and the Brier score of a logistic
regression that tells true tracks from false. So it doesn't depend on the shipped networks.
"""

import argparse
import json
from dataclasses import asdict, fields, replace
from functools import partial
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from detection.common.arrays import Floats
from detection.motion.parameters import MATCH_PARAMETERS, VALUES, MatchParameters
from scripts.train_tracker import skies
from scripts.train_tracker.examples import followed

# No simulated cloud is so slow as to set the slowest wind. A third layer scores just enough to be
# established, and those are too rare here to keep the fit from raising that bar. The search's cells
# are as few as accuracy allows, and the loss knows nothing of their cost.
_HELD = ("slowest", "established", "search_cells")
_FITTED = [
    one.name for one in fields(MatchParameters) if one.type is float and one.name not in _HELD
]
_ROUNDS, _PAIRS, _FRAMES, _WARM_UP = 14, 3, 18, 2
_NUDGE = 0.25  # in logs
_STEP, _LARGEST_Z = 0.05, 3.0  # in logs, for each standard error of a slope
_PULL = 0.08  # back to the start in each round, so that a constant with no effect doesn't wander
_TRACK_COST = 0.005  # in missed layers: following a track takes time
_HIGHEST_SHARE = 0.95


class Outcome(NamedTuple):
    """Of one sequence: its tracks' features, which tracks were true, and the layers with none."""

    features: list[list[float]]
    are_true: list[bool]
    missed: int


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("band", choices=MATCH_PARAMETERS)
    band = parser.parse_args().band
    start, rng = MATCH_PARAMETERS[band], np.random.default_rng(0)
    seeds, moved = rng.permutation(skies.seeds(band)), np.zeros(len(_FITTED))
    with get_context("spawn").Pool() as pool:
        for batch in np.array_split(seeds, _ROUNDS):
            nudges = _NUDGE * rng.choice([-1, 1], (len(batch), _PAIRS, len(_FITTED)))
            tried = [[_scaled(start, moved + one) for one in (*own, *-own)] for own in nudges]
            outcomes = pool.starmap(
                partial(_follow, band), zip(batch.tolist(), tried, strict=True), 1
            )
            losses = _losses([one for own in outcomes for one in own]).reshape(-1, 2, _PAIRS)
            slopes = ((losses[:, 0] - losses[:, 1])[..., None] * nudges).sum(axis=1)
            z = slopes.mean(axis=0) / (slopes.std(axis=0) + 1e-12) * np.sqrt(len(slopes))
            moved = (1 - _PULL) * moved - _STEP * z.clip(-_LARGEST_Z, _LARGEST_Z)
            print(f"loss {losses.mean():.2f}", _scaled(start, moved), flush=True)
    fitted = MATCH_PARAMETERS | {band: _scaled(start, moved)}
    values = {name: asdict(one) for name, one in fitted.items()}
    VALUES.write_text(json.dumps(values, indent=2) + "\n", encoding="utf-8")


def _scaled(start: MatchParameters, logs: Floats) -> MatchParameters:
    """With each fitted constant multiplied, and rounded to two digits."""
    values = {}
    for name, factor in zip(_FITTED, np.exp(logs), strict=True):
        highest = _HIGHEST_SHARE if name.endswith(("_share", "_rate")) else np.inf
        values[name] = float(f"{min(factor * getattr(start, name), highest):.2g}")
    return replace(start, **values)  # type: ignore[arg-type]


def _follow(band: str, seed: int, tried: list[MatchParameters]) -> list[Outcome]:
    shots, outcomes = skies.draw(seed)[:_FRAMES], []
    for parameters in tried:
        MATCH_PARAMETERS[band] = parameters  # in this worker alone
        features, are_true, missed = [], [], 0
        for index, (shot, _, findings, own) in enumerate(followed(shots)):
            if index >= _WARM_UP and shot.truth.count is not None:
                features += findings.track_features.tolist()
                are_true += [track in own.values() for track in findings.tracks]
                missed += list(own.values()).count(None)
        outcomes.append(Outcome(features, are_true, missed))
    return outcomes


def _losses(outcomes: list[Outcome]) -> Floats:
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
