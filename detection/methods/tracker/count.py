"""How many layers there are, and which motions are theirs.

The first layer needs only cloud. For the rest, one perceptron judges each motion, and a second
weighs those verdicts with what the sky could hide. Both are fitted by their cross-entropy, so their
outputs are probabilities (Gneiting and Raftery, 2007).
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel
from detection.methods.tracker.track import MAX_TRACKS
from detection.network.perceptron import predict
from detection.preprocessing.scene import LAYER_COVER

MAX_LAYERS = 3
TRACK_WEIGHTS = Path(__file__).with_name("weights") / "tracks.npz"
COUNT_WEIGHTS = TRACK_WEIGHTS.with_name("count.npz")
_USUAL_INTERVAL_S = 15.0
_CHANGE = 0.04  # the chance, per usual interval, that cloud comes; and the same that it goes
_COVER_SHARPNESS = 3.0  # log odds per factor of e in the cover
_MAX_LOG_ODDS = 4.0  # no single frame is surer than this: something may have flown past
_SUREST = 8.0  # in log odds, of one motion


class Verdict(NamedTuple):
    """The probabilities of 1 to 3 layers if there is cloud, and two numbers for each track.

    Attributes
    ----------
    real
        The probability that the track follows a layer of its own.
    lowness
        The difference of two tracks' is the log odds that the first is the lower.
    """

    counts: list[float]
    real: list[float]
    lowness: list[float]


def judge(sky: Floats, tracks: Floats) -> Verdict:
    """From the `features` of a frame and of each of its tracks."""
    outputs = predict(TRACK_WEIGHTS, track_inputs(sky, tracks))
    (logs,) = predict(COUNT_WEIGHTS, count_inputs(sky, outputs)).tolist()
    most, (log_odds, lowness) = max(logs), outputs.T.tolist()
    odds = [math.exp(one - most) for one in logs]
    real = [0.5 + 0.5 * math.tanh(one / 2) for one in log_odds]
    return Verdict([one / sum(odds) for one in odds], real, lowness)


@kernel()
def track_inputs(sky: Floats, tracks: Floats) -> Floats:
    """A row for each track: its features, and the sky's."""
    count, own = tracks.shape
    rows = np.empty((count, own + sky.size))
    for row in range(count):
        for column in range(rows.shape[1]):
            rows[row, column] = tracks[row, column] if column < own else sky[column - own]
    return rows


@kernel()
def count_inputs(sky: Floats, verdicts: Floats) -> Floats:
    """One row: the tracks' log odds, surest first, their probabilities, and the sky's features."""
    row = np.full(2 * MAX_TRACKS + sky.size, -_SUREST / 2)
    for track in range(len(verdicts)):
        half, rank = min(max(verdicts[track, 0], -_SUREST), _SUREST) / 2, track
        while rank and row[rank - 1] < half:
            row[rank], rank = row[rank - 1], rank - 1
        row[rank] = half
    for rank in range(MAX_TRACKS):
        row[MAX_TRACKS + rank] = 2 * math.tanh(row[rank])
    for index, feature in enumerate(sky):
        row[2 * MAX_TRACKS + index] = feature
    return row.reshape(1, -1)


def cloudiness(before: float | None, elapsed_s: float, cover: float) -> float:
    """The probability of any layer, by the forward algorithm (Rabiner, 1989) on two states."""
    log_odds = _COVER_SHARPNESS * math.log(max(cover, 1e-6) / LAYER_COVER)
    odds = math.exp(min(max(log_odds, -_MAX_LOG_ODDS), _MAX_LOG_ODDS))
    if before is not None:
        change = min(_CHANGE * elapsed_s / _USUAL_INTERVAL_S, 0.5)
        prior = before + change * (1 - 2 * before)
        odds *= prior / (1 - prior)
    return odds / (1 + odds)
