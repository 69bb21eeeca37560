"""Fit the four networks of the method `tracker`. See docs/models.md."""

import argparse
from itertools import chain

import numpy as np
import torch

from detection.methods.tracker.assignment import ASSIGNMENT_NETWORK
from detection.methods.tracker.count import COUNT_NETWORK, TRACK_NETWORK
from detection.methods.tracker.height import HEIGHT_NETWORK
from scripts.learning.command import TrainingRun, parse_arguments
from scripts.learning.export import export_perceptron, export_unet
from scripts.learning.optimise import SEED
from scripts.learning.parallel import parallel_map
from scripts.train_tracker import dataset, fit, skies

_STEPS = {"tracks": 6000, "count": 3000, "assignment": 8000, "height": 6000}
_STEPS_FROM_SCRATCH = _STEPS | {"assignment": 30_000}
_TOY_STEPS = 4
_TOY_SKIES = 4  # of each kind: enough that some have two layers


def main() -> None:
    arguments = parse_arguments(argparse.ArgumentParser(description=__doc__))
    run = TrainingRun("tracker", arguments)
    steps = _STEPS_FROM_SCRATCH if run.from_scratch else _STEPS
    steps = dict.fromkeys(steps, _TOY_STEPS) if run.toy else steps
    limit = _TOY_SKIES if run.toy else None
    seeds = {f"{kind.__name__} skies": own[:limit] for kind, own in skies.SEEDS.items()}
    torch.manual_seed(SEED)

    sequences = parallel_map(dataset.tracking_examples, list(chain(*seeds.values())))
    frames = [frame for sequence in sequences for frame in sequence.motions]
    maps = np.stack([image for sequence in sequences for image in sequence.maps])
    provenance = run.provenance({**seeds, "optimiser": [SEED]}, steps=steps)

    classifier = fit.fit_tracks(frames, steps["tracks"])
    export_perceptron(classifier, TRACK_NETWORK, run.destination(TRACK_NETWORK), provenance)
    counter = fit.fit_count(frames, classifier, steps["count"])
    export_perceptron(counter, COUNT_NETWORK, run.destination(COUNT_NETWORK), provenance)
    provenance["options"]["started_from"] = run.started_from(ASSIGNMENT_NETWORK)
    unet = fit.fit_assignment(maps, steps["assignment"], run.from_scratch)
    export_unet(unet, ASSIGNMENT_NETWORK, run.destination(ASSIGNMENT_NETWORK), provenance)

    # A layer's height is read from the pixels that the network just written assigns to it.
    seeds = {kind: seeds[kind] for kind in ("thermal skies", "named skies")}
    layers = parallel_map(dataset.height_examples, list(chain(*seeds.values())))
    provenance = run.provenance({**seeds, "optimiser": [SEED]}, steps=steps)
    regressor = fit.fit_height(list(chain(*layers)), steps["height"])
    export_perceptron(regressor, HEIGHT_NETWORK, run.destination(HEIGHT_NETWORK), provenance)


if __name__ == "__main__":
    main()
