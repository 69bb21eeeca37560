"""How many layers there are, and which motions are theirs.

The first layer needs only cloud. For the rest, one perceptron judges each motion, and a second
weighs those verdicts with what the sky could hide. Both are fitted by their cross-entropy, so their
outputs are probabilities (Gneiting and Raftery, 2007).
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from detection.arrays import Floats
from detection.filters import probability
from detection.methods.tracker.motions import MAX_TRACKS
from detection.network import predict
from detection.scene import LAYER_COVER

MAX_LAYERS = 3
TRACK_WEIGHTS = Path(__file__).with_name("weights") / "tracks.onnx"
COUNT_WEIGHTS = TRACK_WEIGHTS.with_name("count.onnx")
_USUAL_INTERVAL_S = 15.0
_CHANGE = 0.04  # the chance, per usual interval, that cloud comes; and the same that it goes
_COVER_SHARPNESS = 3.0  # log odds per factor of e in the cover
_MAX_LOG_ODDS = 4.0  # no single frame is surer than this: something may have flown past
_SUREST = 8.0  # in log odds, of one motion


@dataclass(frozen=True, eq=False)
class Verdict:
    """The probabilities of 1 to 3 layers if there is cloud, and two numbers for each track.

    Attributes
    ----------
    real
        The probability that the track follows a layer of its own.
    lowness
        The difference of two tracks' is the log odds that the first is the lower.
    """

    counts: Floats
    real: Floats
    lowness: Floats


def judge(sky: Floats, tracks: list[Floats]) -> Verdict:
    """From the `features` of a frame and of each of its tracks."""
    outputs = np.zeros((0, 2), np.float32)
    if tracks:
        rows = np.resize(track_inputs(sky, tracks), (MAX_TRACKS, sky.size + tracks[0].size))
        outputs = predict(TRACK_WEIGHTS, rows)[: len(tracks)]  # OpenCV is quickest on one shape
    counts = np.exp(predict(COUNT_WEIGHTS, count_inputs(sky, outputs[:, 0])[None])[0].astype(float))
    return Verdict(counts / counts.sum(), probability(outputs[:, 0]), outputs[:, 1])


def track_inputs(sky: Floats, tracks: list[Floats]) -> Floats:
    """A row for each track."""
    return np.array([np.concatenate([track, sky]) for track in tracks])


def count_inputs(sky: Floats, log_odds: Floats) -> Floats:
    """The tracks' verdicts, surest first, and the sky's features."""
    ranked = np.full(MAX_TRACKS, -_SUREST)
    ranked[: len(log_odds)] = np.sort(np.clip(log_odds, -_SUREST, _SUREST))[::-1]
    return np.concatenate([ranked / 2, 4 * probability(ranked) - 2, sky])


def cloudiness(before: float | None, elapsed_s: float, cover: float) -> float:
    """The probability of any layer, by the forward algorithm (Rabiner, 1989) on two states."""
    log_odds = _COVER_SHARPNESS * math.log(max(cover, 1e-6) / LAYER_COVER)
    odds = math.exp(min(max(log_odds, -_MAX_LOG_ODDS), _MAX_LOG_ODDS))
    if before is not None:
        change = min(_CHANGE * elapsed_s / _USUAL_INTERVAL_S, 0.5)
        prior = before + change * (1 - 2 * before)
        odds *= prior / (1 - prior)
    return odds / (1 + odds)
