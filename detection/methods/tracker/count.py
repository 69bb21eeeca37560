"""How many layers there are, and which tracks are theirs.

The first layer needs only cloud. For the rest, one perceptron classifies each track, and a second
weighs those results with what the sky could hide. Both are fitted by their cross-entropy, so their
outputs are probabilities (Gneiting and Raftery, 2007).
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from detection.common.arrays import Floats
from detection.methods.tracker.features import SKY_FEATURES, TRACK_FEATURES
from detection.methods.tracker.track import MAX_TRACKS
from detection.network import Perceptron
from detection.preprocessing.scene import LAYER_COVER

MAX_LAYERS = 3
_USUAL_INTERVAL_S = 15.0
_CHANGE_PROBABILITY = 0.04  # per usual interval, that cloud comes; and the same that it goes
_COVER_SHARPNESS = 3.0  # log odds per factor of e in the cover
_MAX_FRAME_LOG_ODDS = 4.0  # no single frame is surer than this: something may have flown past
_MAX_TRACK_LOG_ODDS = 8.0  # a track that doesn't exist gets the negative of this

_WEIGHTS = Path(__file__).with_name("weights")
TRACK_NETWORK = Perceptron(_WEIGHTS / "tracks.npz", (*TRACK_FEATURES, *SKY_FEATURES))
COUNT_NETWORK = Perceptron(
    _WEIGHTS / "count.npz",
    (
        *(f"track_{rank + 1}_log_odds" for rank in range(MAX_TRACKS)),
        *(f"track_{rank + 1}_probability" for rank in range(MAX_TRACKS)),
        *SKY_FEATURES,
    ),
)


class Classification(NamedTuple):
    """What the networks make of a frame.

    Attributes
    ----------
    count_probabilities
        Of 1 to 3 layers, if there is cloud.
    track_probabilities
        For each track, that it follows a layer of its own.
    order_scores
        For each track. The difference of two is the log odds that the first is the lower.
    """

    count_probabilities: list[float]
    track_probabilities: list[float]
    order_scores: list[float]


def classify(of_sky: Floats, of_tracks: Floats) -> Classification:
    """Run both networks on a frame's `SKY_FEATURES` and its tracks' rows of `TRACK_FEATURES`."""
    log_odds, order_scores = TRACK_NETWORK.predict(track_inputs(of_sky, of_tracks)).T
    (logits,) = COUNT_NETWORK.predict(count_inputs(of_sky, log_odds)[None])
    odds = np.exp(logits - logits.max())
    return Classification(
        (odds / odds.sum()).tolist(), expit(log_odds).tolist(), order_scores.tolist()
    )


def track_inputs(of_sky: Floats, of_tracks: Floats) -> Floats:
    """The inputs of `TRACK_NETWORK`, with a row for each track."""
    return np.concatenate([of_tracks, of_sky[None].repeat(len(of_tracks), axis=0)], axis=1)


def count_inputs(of_sky: Floats, log_odds: Floats) -> Floats:
    """The inputs of `COUNT_NETWORK`, given each track's log odds of being a layer."""
    limit = _MAX_TRACK_LOG_ODDS
    ranked = sorted((min(max(one, -limit), limit) for one in log_odds.tolist()), reverse=True)
    padded = np.array(ranked + [-limit] * (MAX_TRACKS - len(ranked)))
    return np.concatenate([padded / 2, 4 * expit(padded) - 2, of_sky])


def any_layer_probability(before: float | None, elapsed_s: float, cover: float) -> float:
    """The probability of any layer, by the forward algorithm (Rabiner, 1989) on two states.

    `before` is its value `elapsed_s` ago, and `cover` the share of the sky that holds cloud now.
    """
    log_odds = _COVER_SHARPNESS * math.log(max(cover, 1e-6) / LAYER_COVER)
    odds = math.exp(min(max(log_odds, -_MAX_FRAME_LOG_ODDS), _MAX_FRAME_LOG_ODDS))
    if before is not None:
        change = min(_CHANGE_PROBABILITY * elapsed_s / _USUAL_INTERVAL_S, 0.5)
        prior = before + change * (1 - 2 * before)
        odds *= prior / (1 - prior)
    return odds / (1 + odds)
