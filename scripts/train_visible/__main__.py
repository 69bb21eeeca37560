"""Train the network of `detection.visible`, which takes about an hour and 10 GB of memory.

    pip install ".[train]"
    python -m scripts.train_visible

The stations' seeds count from 0. Tests and benchmarks use seeds from a million up.
"""

import argparse
from multiprocessing import Pool
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from detection.visible.network import WEIGHTS_PATH
from scripts.learning.optimise import export
from scripts.train_visible.examples import examples
from scripts.train_visible.fit import fit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stations", type=int, default=16_000)
    parser.add_argument("--steps", type=int, default=15_000)
    parser.add_argument("--out", type=Path, default=WEIGHTS_PATH)
    options = parser.parse_args()

    network = fit(_draw(options.stations), options.steps)
    export(network, options.out)


def _draw(stations: int) -> NDArray[np.int8]:
    with Pool() as pool:
        batches = tqdm(pool.imap(examples, range(stations), 50), total=stations, mininterval=30)
        return np.stack([example for batch in batches for example in batch])


if __name__ == "__main__":
    main()
