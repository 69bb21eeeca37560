"""Fit each of the tracker's four networks to its examples, and write it into the package."""

import numpy as np
import torch
from detection.methods.tracker.sky import SKY_MEASURES
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, softplus

from detection.common.arrays import Floats
from detection.methods.tracker import count, height, ownership
from detection.methods.tracker.track import MAX_TRACKS
from scripts.learning.optimise import ensemble, export, minimise, turned
from scripts.learning.unet import UNet
from scripts.train_tracker.examples import LEVELS, Motions

# A sequence's frames are much alike, so there are few independent examples. Noise on the inputs
# and a strong decay keep a network from telling them by heart. The sky's look gets most, since it
# carries over to real skies least well.
_NOISE, _LOOK_NOISE, _HEIGHT_NOISE, _DECAY = 0.2, 0.5, 0.05, 0.3
_BATCH, _STEPS, _RATE = 256, 6000, 5e-3
_MEMBERS, _HEIGHT_MEMBERS = 3, 4  # of an ensemble


def fit_counts(frames: list[Motions]) -> None:
    """The network that judges each track, and then the one that counts."""
    tracked = [frame for frame in frames if len(frame.tracks)]
    rows = [count.track_inputs(frame.sky, frame.tracks) for frame in tracked]
    inputs = _tensor([np.resize(one, (MAX_TRACKS, one.shape[1])) for one in rows])
    heights_m = _tensor([np.resize(frame.heights_m, MAX_TRACKS) for frame in tracked])
    exists = _tensor([np.arange(MAX_TRACKS) < len(frame.tracks) for frame in tracked])
    judges = [_perceptron(inputs.shape[-1], 64, 2) for _ in range(_MEMBERS)]

    def noisy(rows: Tensor) -> Tensor:
        spread = torch.full(rows.shape[-1:], _NOISE)
        spread[-SKY_MEASURES:] = _LOOK_NOISE
        return _noisy(rows, spread)

    def judging_loss(judge: nn.Module) -> Tensor:
        chosen = torch.randint(len(inputs), (_BATCH,))
        log_odds, lowness = judge(noisy(inputs[chosen])).unbind(-1)
        true_m = heights_m[chosen].where(exists[chosen] > 0, torch.nan)
        real = binary_cross_entropy_with_logits(log_odds, true_m.isfinite() * 1.0, exists[chosen])
        is_below = true_m[:, :, None] < true_m[:, None]
        return real + (softplus(lowness[:, None] - lowness[:, :, None]) * is_below).mean()

    judge = ensemble(judges, judging_loss, _STEPS, _RATE, _DECAY)
    export(judge, count.TRACK_WEIGHTS)

    with torch.no_grad():
        verdicts = iter(judge(noisy(inputs)).numpy())
    log_odds = [
        next(verdicts)[: len(one.tracks)] if len(one.tracks) else np.zeros((0, 2)) for one in frames
    ]
    counted = [(one, odds) for one, odds in zip(frames, log_odds, strict=True) if one.count]
    summaries = _tensor([count.count_inputs(frame.sky, odds)[0] for frame, odds in counted])
    counts = torch.tensor([frame.count for frame, _ in counted]) - 1
    counters = [_perceptron(summaries.shape[1], 32, count.MAX_LAYERS) for _ in range(_MEMBERS)]

    def counting_loss(counter: nn.Module) -> Tensor:
        chosen = torch.randint(len(summaries), (_BATCH,))
        return cross_entropy(counter(noisy(summaries[chosen])), counts[chosen])

    counter = ensemble(counters, counting_loss, _STEPS // 2, _RATE, _DECAY)
    export(counter, count.COUNT_WEIGHTS)


def fit_ownership(maps: NDArray[np.int8], steps: int = 30_000) -> None:
    """From the `maps` of `Examples`."""
    rng, cues = np.random.default_rng(0), maps.shape[1] - 2
    network = UNet(cues, (8, 8, 16, 24), outputs=1, last_side=1)

    def loss() -> Tensor:
        batch = turned(maps[rng.integers(len(maps), size=16)], rng)
        shown = batch[:, :cues].contiguous(memory_format=torch.channels_last)
        log_odds = network(shown / LEVELS)[:, 0]
        shows, weights = (batch[:, cues:] / 127).unbind(1)
        return binary_cross_entropy_with_logits(log_odds, shows, weights) / weights.mean()

    minimise(network, loss, steps, 6e-3)
    export(network, ownership.WEIGHTS)


def fit_heights(layers: list[tuple[Floats, float]]) -> None:
    """By the pinball loss of each quantile."""
    features = _tensor([one for one, _ in layers])
    answers = (_tensor([height_m for _, height_m in layers]) / height.USUAL_M).log()
    quantiles = torch.tensor(height.QUANTILES)
    members = [_perceptron(features.shape[1], 48, len(quantiles)) for _ in range(_HEIGHT_MEMBERS)]

    def loss(member: nn.Module) -> Tensor:
        chosen = torch.randint(len(features), (_BATCH,))
        error = answers[chosen, None] - member(_noisy(features[chosen], _HEIGHT_NOISE))
        return torch.maximum(quantiles * error, (quantiles - 1) * error).mean()

    network = ensemble(members, loss, _STEPS, _RATE, _DECAY)
    export(network, height.WEIGHTS)


def _perceptron(inputs: int, width: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, width),
        nn.ReLU(),
        nn.Dropout(0.1),
        nn.Linear(width, width // 2),
        nn.ReLU(),
        nn.Linear(width // 2, outputs),
    )


def _tensor(values: object) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32))


def _noisy(inputs: Tensor, spread: Tensor | float) -> Tensor:
    return inputs + spread * torch.randn_like(inputs)
