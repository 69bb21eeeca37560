"""Fit the visible U-Net to its examples."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from detection.visible.input_channels import CHANNELS, ChangeChannels, ClearSkyChannels
from detection.visible.network import NETWORK, LogOdds
from scripts.learning.export import import_unet
from scripts.learning.optimise import SEED, random_flips, train
from scripts.learning.unet import UNet
from scripts.train_visible.examples import LEVELS

_WIDTHS = (16, 16, 32, 48, 64)
_BATCH_SIZE = 16
_LEARNING_RATE = 6e-3
_WARM_LEARNING_RATE = 1.2e-3
_LOSS_WEIGHTS = {"cloud": 1.0, "obstruction": 0.6, "opacity": 0.3}
_FORGOTTEN_SHARE = 0.15  # of the examples lose each kind of memory, as in a camera's first frame


def fit(examples: NDArray[np.int8], steps: int, from_scratch: bool) -> UNet:
    """A network from the `CHANNELS` to the maps of `LogOdds`. It may start as the shipped one."""
    torch.manual_seed(SEED)
    network = UNet(len(CHANNELS), _WIDTHS, len(LogOdds._fields), is_normalised=from_scratch)
    if not from_scratch:
        import_unet(network, NETWORK)
    rng = np.random.default_rng(SEED)
    # Without these instructions, bfloat16 is several times slower than float32.
    has_bfloat16 = any(map(torch.cpu.get_capabilities().get, ("amx_bf16", "avx512_bf16")))

    def loss() -> Tensor:
        channels, targets = _batch(examples, rng)
        with torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16):
            log_odds = network(channels)
        return _cross_entropy(log_odds.float(), targets)

    train(network, loss, steps, _LEARNING_RATE if from_scratch else _WARM_LEARNING_RATE)
    return network


def _batch(examples: NDArray[np.int8], rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """The input channels and the targets of some random examples, augmented."""
    chosen = examples[rng.integers(len(examples), size=_BATCH_SIZE)]
    for memory in (ChangeChannels._fields, ClearSkyChannels._fields):
        forgets = rng.uniform(size=_BATCH_SIZE) < _FORGOTTEN_SHARE
        for name in memory:
            chosen[forgets, CHANNELS.index(name)] = 0
    batch = random_flips(chosen, rng)
    channels = batch[:, : len(CHANNELS)].contiguous(memory_format=torch.channels_last)
    return channels / LEVELS, batch[:, len(CHANNELS) :] / 127


def _cross_entropy(log_odds: Tensor, targets: Tensor) -> Tensor:
    """The weighted sum over the outputs. Cloud and opacity count only where there is sky."""
    names = LogOdds._fields
    sky = 1 - targets[:, names.index("obstruction")]
    counted = {"cloud": sky, "obstruction": torch.ones_like(sky), "opacity": sky}
    weights = torch.stack([_LOSS_WEIGHTS[name] * counted[name] for name in names], dim=1)
    return len(names) * binary_cross_entropy_with_logits(log_odds.contiguous(), targets, weights)
