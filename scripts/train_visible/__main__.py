"""Fit the U-Net that segments visible frames. See docs/models.md."""

import argparse

import numpy as np

from detection.visible.network import NETWORK
from scripts.learning.command import TrainingRun, parse_arguments
from scripts.learning.export import export_unet
from scripts.learning.optimise import SEED
from scripts.learning.parallel import parallel_map
from scripts.train_visible.examples import examples
from scripts.train_visible.fit import fit

# The numbers of stations, whose examples take most of the memory, and of steps.
_SIZES_FROM_SCRATCH = (16_000, 15_000)
_SIZES = (8000, 5000)
_TOY_SIZES = (4, 4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, help="simulated cameras")
    parser.add_argument("--steps", type=int, help="of gradient descent")
    arguments = parse_arguments(parser)
    run = TrainingRun("visible", arguments)
    stations, steps = _TOY_SIZES if run.toy else _SIZES_FROM_SCRATCH if run.from_scratch else _SIZES
    seeds, steps = range(arguments.stations or stations), arguments.steps or steps

    images = np.stack([image for own in parallel_map(examples, seeds) for image in own])
    all_seeds = {"stations": seeds, "optimiser": [SEED]}
    provenance = run.provenance(all_seeds, steps=steps, started_from=run.started_from(NETWORK))
    network = fit(images, steps, run.from_scratch)
    export_unet(network, NETWORK, run.destination(NETWORK), provenance)


if __name__ == "__main__":
    main()
