"""Fit each of the tracker's four networks to its examples.

A sequence's frames are much alike, so there are few independent examples. Noise on the inputs and
a strong weight decay keep the perceptrons from learning them by heart.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, softplus

from detection.common.arrays import Floats
from detection.methods.tracker import assignment, count, height
from detection.methods.tracker.features import SKY_STATISTIC_FEATURES
from detection.methods.tracker.track import MAX_TRACKS
from detection.network import Perceptron
from scripts.learning.export import import_unet
from scripts.learning.optimise import SEED, random_flips, train, train_ensemble
from scripts.learning.unet import UNet
from scripts.train_tracker.examples import LEVELS, Motions

_NOISE = 0.2  # as a standard deviation; the features are of order one
_SKY_STATISTIC_NOISE = 0.5  # the sky's appearance carries over to real skies least well
_HEIGHT_NOISE = 0.05
_WEIGHT_DECAY = 0.3
_BATCH_SIZE = 256
_LEARNING_RATE = 5e-3
_MEMBERS = 3  # of an ensemble
_HEIGHT_MEMBERS = 4
_UNET_WIDTHS = (8, 8, 16, 24)  # small, since it runs for each layer but the highest in each frame
_UNET_BATCH_SIZE = 16
_UNET_LEARNING_RATE = 6e-3
_UNET_WARM_LEARNING_RATE = 1.2e-3


def fit_tracks(frames: list[Motions], steps: int) -> nn.Sequential:
    """Fit whether a track is real by cross-entropy, and the tracks' order by a pairwise loss."""
    tracked = [frame for frame in frames if len(frame.tracks)]
    inputs = _track_inputs(tracked)
    exists = _tensor([np.arange(MAX_TRACKS) < len(frame.tracks) for frame in tracked])
    heights_m = _tensor([np.resize(frame.heights_m, MAX_TRACKS) for frame in tracked])
    heights_m[exists == 0] = torch.nan

    def loss(member: nn.Module) -> Tensor:
        chosen = torch.randint(len(inputs), (_BATCH_SIZE,))
        log_odds, order = member(_with_noise(inputs[chosen], count.TRACK_NETWORK)).unbind(-1)
        true_m = heights_m[chosen]
        real = binary_cross_entropy_with_logits(log_odds, true_m.isfinite() * 1.0, exists[chosen])
        is_below = true_m[:, :, None] < true_m[:, None]
        return real + (softplus(order[:, None] - order[:, :, None]) * is_below).mean()

    members = [_perceptron(count.TRACK_NETWORK, 64, 2) for _ in range(_MEMBERS)]
    return train_ensemble(members, loss, steps, _LEARNING_RATE, _WEIGHT_DECAY)


def fit_count(frames: list[Motions], classifier: nn.Module, steps: int) -> nn.Sequential:
    """Fit the number of layers by cross-entropy, given the `classifier` from `fit_tracks`."""
    cloudy = [frame for frame in frames if frame.count]
    with torch.no_grad():
        log_odds = classifier(_with_noise(_track_inputs(cloudy), count.TRACK_NETWORK))[..., 0]
    inputs = _tensor(
        [
            count.count_inputs(frame.sky, own[: len(frame.tracks)])
            for frame, own in zip(cloudy, log_odds.numpy(), strict=True)
        ]
    )
    classes = torch.tensor([frame.count - 1 for frame in cloudy])

    def loss(member: nn.Module) -> Tensor:
        chosen = torch.randint(len(inputs), (_BATCH_SIZE,))
        logits = member(_with_noise(inputs[chosen], count.COUNT_NETWORK))
        return cross_entropy(logits, classes[chosen])

    members = [_perceptron(count.COUNT_NETWORK, 32, count.MAX_LAYERS) for _ in range(_MEMBERS)]
    return train_ensemble(members, loss, steps, _LEARNING_RATE, _WEIGHT_DECAY)


def fit_assignment(maps: NDArray[np.int8], steps: int, from_scratch: bool) -> UNet:
    """Fit where a layer shows by weighted cross-entropy, given the `maps` of `Examples`."""
    rng, inputs = np.random.default_rng(SEED), len(assignment.ASSIGNMENT_NETWORK.features)
    network = UNet(inputs, _UNET_WIDTHS, 1, last_kernel_size=1, is_normalised=from_scratch)
    if not from_scratch:
        import_unet(network, assignment.ASSIGNMENT_NETWORK)

    def loss() -> Tensor:
        batch = random_flips(maps[rng.integers(len(maps), size=_UNET_BATCH_SIZE)], rng)
        channels = batch[:, :inputs].contiguous(memory_format=torch.channels_last)
        log_odds = network(channels / LEVELS)[:, 0]
        shows, weights = (batch[:, inputs:] / 127).unbind(1)
        return binary_cross_entropy_with_logits(log_odds, shows, weights) / weights.mean()

    train(network, loss, steps, _UNET_LEARNING_RATE if from_scratch else _UNET_WARM_LEARNING_RATE)
    return network


def fit_height(layers: list[tuple[Floats, float]], steps: int) -> nn.Sequential:
    """Fit the quantiles of log height by the pinball loss, given features and heights in metres."""
    inputs = _tensor([features for features, _ in layers])
    targets = (_tensor([height_m for _, height_m in layers]) / height.USUAL_M).log()
    quantiles = torch.tensor(height.QUANTILES)

    def loss(member: nn.Module) -> Tensor:
        chosen = torch.randint(len(inputs), (_BATCH_SIZE,))
        noisy = inputs[chosen] + _HEIGHT_NOISE * torch.randn_like(inputs[chosen])
        error = targets[chosen, None] - member(noisy)
        return torch.maximum(quantiles * error, (quantiles - 1) * error).mean()

    outputs = len(quantiles)
    members = [_perceptron(height.HEIGHT_NETWORK, 48, outputs) for _ in range(_HEIGHT_MEMBERS)]
    return train_ensemble(members, loss, steps, _LEARNING_RATE, _WEIGHT_DECAY)


def _perceptron(model: Perceptron, width: int, outputs: int) -> nn.Sequential:
    """One untrained member of the ensemble for `model`."""
    return nn.Sequential(
        nn.Linear(len(model.features), width),
        nn.ReLU(),
        nn.Dropout(0.1),
        nn.Linear(width, width // 2),
        nn.ReLU(),
        nn.Linear(width // 2, outputs),
    )


def _track_inputs(frames: list[Motions]) -> Tensor:
    """Of shape (frames, `MAX_TRACKS`, features). Rows beyond a frame's tracks are padding."""
    shape = MAX_TRACKS, len(count.TRACK_NETWORK.features)
    return _tensor([np.resize(count.track_inputs(one.sky, one.tracks), shape) for one in frames])


def _with_noise(inputs: Tensor, model: Perceptron) -> Tensor:
    """Add Gaussian noise to each of `model`'s features, along the last axis."""
    deviations = [
        _SKY_STATISTIC_NOISE if name in SKY_STATISTIC_FEATURES else _NOISE
        for name in model.features
    ]
    return inputs + torch.tensor(deviations) * torch.randn_like(inputs)


def _tensor(values: object) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32))
