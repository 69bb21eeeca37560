"""Fit the four networks of `tracker`, which takes about half an hour on two cores.

    pip install ".[train]"
    python -m scripts.train_tracker

Run it again after any change to the preprocessing, the motions or the features. The stations'
seeds are under a million. Tests and benchmarks use seeds from there up.
"""

import argparse
from multiprocessing import get_context

import numpy as np
import torch
from tqdm import tqdm

from detection.arrays import Floats
from scripts.train_tracker import examples, fit, skies

_SEEDS = {
    skies.misleading: range(50_000, 50_400),
    skies.thermal: range(1500),
    skies.visible: range(100_000, 100_600),
}
_HEIGHT_FRAMES = 6  # more frames of one sky add little


def main() -> None:
    argparse.ArgumentParser(description=__doc__.splitlines()[0]).parse_args()
    torch.manual_seed(0)
    seeds = [seed for own in _SEEDS.values() for seed in own]
    with get_context("spawn").Pool() as pool:
        drawn = list(tqdm(pool.imap(_examples, seeds, 10), total=len(seeds), mininterval=30))
        fit.fit_counts([frame for one in drawn for frame in one.motions])
        fit.fit_ownership(np.stack([maps for one in drawn for maps in one.maps]))
        layers = pool.map(_heights, _SEEDS[skies.thermal])
        fit.fit_heights([layer for one in layers for layer in one])


def _examples(seed: int) -> examples.Examples:
    draw = next(draw for draw, seeds in _SEEDS.items() if seed in seeds)
    return examples.examples(draw(seed), np.random.default_rng(seed))


def _heights(seed: int) -> list[tuple[Floats, float]]:
    return examples.heights(skies.thermal(seed)[:_HEIGHT_FRAMES])


if __name__ == "__main__":
    main()
