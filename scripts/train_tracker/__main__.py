"""Fit the four networks of `tracker`, which takes about an hour on two cores.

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

from detection.common.arrays import Floats
from scripts.train_tracker import examples, fit, skies

_HEIGHT_FRAMES = 18  # enough for tracks to settle, as they have in most of a layer's life


def main() -> None:
    argparse.ArgumentParser(description=__doc__.splitlines()[0]).parse_args()
    torch.manual_seed(0)
    seeds = [*skies.seeds("thermal"), *skies.seeds("visible")]
    with get_context("spawn").Pool() as pool:
        drawn = list(tqdm(pool.imap(_examples, seeds, 10), total=len(seeds), mininterval=30))
        fit.fit_counts([frame for one in drawn for frame in one.motions])
        fit.fit_ownership(np.stack([maps for one in drawn for maps in one.maps]))
        layers = pool.map(_heights, [*skies.SEEDS[skies.thermal], *skies.SEEDS[skies.named]])
        fit.fit_heights([layer for one in layers for layer in one])


def _examples(seed: int) -> examples.Examples:
    return examples.examples(skies.draw(seed), np.random.default_rng(seed))


def _heights(seed: int) -> list[tuple[Floats, float]]:
    return examples.heights(skies.draw(seed)[:_HEIGHT_FRAMES])


if __name__ == "__main__":
    main()
