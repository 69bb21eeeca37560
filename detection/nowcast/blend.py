"""Blend what the images say with the recent past of the clear-sky index.

The forecast is the present index plus a weighted sum of changes: back toward its running means and
extremes, to the cloud upwind, and by that cloud's growth. A perceptron sets the weights by how the
sky has been behaving, and gives the range and the chance of a blocked Sun. It can weigh those
changes, but make up none of its own.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from detection.arrays import Floats
from detection.filters import probability
from detection.network import predict
from detection.nowcast.history import TERMS

WEIGHTS = Path(__file__).with_name("blend.onnx")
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
    outputs = predict(WEIGHTS, features).astype(float)
    below, above = USUAL_SPREAD * np.exp(outputs[:, TERMS : TERMS + 2].T)
    change = (outputs[:, :TERMS] * terms).sum(axis=1)
    return Blend(change, below, above, probability(outputs[:, -1]), terms)
