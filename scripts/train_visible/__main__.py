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

_STATIONS = 16_000  # their examples take most of the memory
_STEPS = 15_000
_TOY_SIZE = 4  # stations, and steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, help=f"simulated cameras (default: {_STATIONS})")
    parser.add_argument("--steps", type=int, help=f"of gradient descent (default: {_STEPS})")
    arguments = parse_arguments(parser)
    run = TrainingRun("visible", arguments)
    seeds = range(arguments.stations or (_TOY_SIZE if run.toy else _STATIONS))
    steps = arguments.steps or (_TOY_SIZE if run.toy else _STEPS)

    images = np.stack([image for own in parallel_map(examples, seeds) for image in own])
    provenance = run.provenance({"stations": seeds, "optimiser": [SEED]}, steps=steps)
    export_unet(fit(images, steps), NETWORK, run.destination(NETWORK), provenance)


if __name__ == "__main__":
    main()
