"""Fit the network of the nowcast's blend, which takes a quarter of an hour on two cores.

    pip install ".[train]"
    python -m scripts.train_nowcast

Run it again after any change to the corridors or to what `History` describes.
"""

import argparse
from multiprocessing import get_context

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits
from tqdm import tqdm

from detection.common.arrays import Floats
from detection.nowcast.blend import USUAL_SPREAD, WEIGHTS
from detection.nowcast.history import TERMS
from scripts.learning.optimise import ensemble, export
from scripts.train_nowcast.examples import Moment, examples, watch

_SEEDS = range(200_000, 200_400)
_VARIANTS = 10  # of each sequence
_BATCH, _STEPS, _RATE, _DECAY, _NOISE = 512, 4000, 4e-3, 0.5, 0.15
_MEMBERS = 4
_LEAST_FRAMES = 50
_CALM = 0.1  # of the index


def main() -> None:
    argparse.ArgumentParser(description=__doc__.splitlines()[0]).parse_args()
    with get_context("spawn").Pool() as pool:
        fit(varied(list(tqdm(pool.imap(watch, _SEEDS), total=len(_SEEDS), mininterval=30))))


def varied(sequences: list[list[Moment]]) -> Floats:
    """The examples of all."""
    rng = np.random.default_rng(0)
    long = [one for one in sequences if len(one) >= _LEAST_FRAMES]
    return np.concatenate([examples(one, rng) for one in long for _ in range(_VARIANTS)])


def fit(rows: Floats) -> None:
    """By the squared error of the mean, the pinball loss of the range, and the cross-entropy."""
    torch.manual_seed(0)
    table, inputs = torch.from_numpy(rows), rows.shape[1] - TERMS - 2
    members = [
        nn.Sequential(
            nn.Linear(inputs, 48), nn.ReLU(), nn.Linear(48, 24), nn.ReLU(), nn.Linear(24, TERMS + 3)
        )
        for _ in range(_MEMBERS)
    ]

    def loss(network: nn.Module) -> Tensor:
        batch = table[torch.randint(len(table), (_BATCH,))]
        terms, features, (change, blocked) = batch[:, :TERMS], batch[:, TERMS:-2], batch[:, -2:].T
        outputs = network(features + _NOISE * torch.randn_like(features))
        error = change - (outputs[:, :TERMS] * terms).sum(1)
        sides = USUAL_SPREAD * outputs[:, TERMS:-1].exp()
        beyond = torch.stack([-error, error], 1).detach() - sides
        pinball = torch.maximum(0.9 * beyond, -0.1 * beyond).sum(1)
        surprise = binary_cross_entropy_with_logits(outputs[:, -1], blocked)
        # So that a calm sky counts too. Weights from the outcome would make the range too narrow.
        scale = sides.detach().mean(1) + _CALM
        return ((error / scale) ** 2 + pinball / scale).mean() + surprise

    export(ensemble(members, loss, _STEPS, _RATE, _DECAY), WEIGHTS)


if __name__ == "__main__":
    main()
