"""Blend what the images say with the recent past of the clear-sky index.

The forecast is the present index plus a weighted sum of `Terms`. A perceptron sets the weights by
how the sky has been behaving, and gives the range and the probability of a blocked Sun. It can
weigh those changes, but make up none of its own. `scripts/train_nowcast` fits it.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import logistic
from detection.network import Perceptron
from detection.nowcast.features import FEATURES, TERM_COUNT, TYPICAL_CHANGE

NETWORK = Perceptron(Path(__file__).with_name("blend.npz"), FEATURES)
"""Outputs: each term's weight, the logs of the range's two sides, and a blocked Sun's log odds."""


class Blend(NamedTuple):
    """A forecast of the clear-sky index before recalibration, with a value for each horizon.

    Attributes
    ----------
    change
        The expected change of the index.
    below, above
        How far its 10th percentile lies below that expectation, and its 90th above.
    sun_blocked
        The probability that cloud takes at least half of the direct light.
    terms
        What `change` is a weighted sum of, shape (horizons, terms).
    """

    change: Floats
    below: Floats
    above: Floats
    sun_blocked: Floats
    terms: Floats


def blend(terms: Floats, features: Floats) -> Blend:
    """Run the network on the two tables of `detection.nowcast.features.network_inputs`."""
    outputs = NETWORK.predict(features)
    log_below, log_above, log_odds = outputs[:, TERM_COUNT:].T
    return Blend(
        change=np.vecdot(outputs[:, :TERM_COUNT], terms),
        below=TYPICAL_CHANGE * np.exp(log_below),
        above=TYPICAL_CHANGE * np.exp(log_above),
        sun_blocked=logistic(log_odds),
        terms=terms,
    )
