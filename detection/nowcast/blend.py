"""Blend what the images say with the recent past of the clear-sky index.

The forecast is the present index plus a weighted sum of changes: back toward its running means and
extremes, to the cloud upwind, and by that cloud's growth. A perceptron sets the weights by how the
sky has been behaving, and gives the range and the chance of a blocked Sun. It can weigh those
changes, but make up none of its own.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel
from detection.network.perceptron import predict
from detection.nowcast.history import TERMS

WEIGHTS = Path(__file__).with_name("blend.npz")
USUAL_SPREAD = 0.15  # of the index: the range's sides are multiples of this


class Blend(NamedTuple):
    """By horizon: the index's expected change, the range's sides, a probability, and the terms."""

    change: Floats
    below: Floats
    above: Floats
    blocked: Floats
    terms: Floats


def blend(terms: Floats, features: Floats) -> Blend:
    """From `History.describe`."""
    return Blend(*_read(predict(WEIGHTS, features), terms), terms)


@kernel()
def _read(outputs: Floats, terms: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The outputs are the terms' weights, the logs of the range's sides, and log odds."""
    change, below, above, blocked = np.zeros((4, len(outputs)))
    for step, row in enumerate(outputs):
        for term in range(TERMS):
            change[step] += row[term] * terms[step, term]
        below[step] = USUAL_SPREAD * math.exp(row[TERMS])
        above[step] = USUAL_SPREAD * math.exp(row[TERMS + 1])
        blocked[step] = 0.5 + 0.5 * math.tanh(row[-1] / 2)
    return change, below, above, blocked
