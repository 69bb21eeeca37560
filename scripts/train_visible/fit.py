"""Fit the network to examples."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from detection.visible.cues import CHANGE, CUES, REMEMBERED
from scripts.learning.optimise import minimise, turned
from scripts.learning.unet import UNet
from scripts.train_visible.examples import LEVELS

_WIDTHS = (16, 16, 32, 48, 64)
_BATCH, _RATE = 16, 6e-3
_LOSS_WEIGHTS = (1.0, 0.6, 0.3)  # of cloud, obstruction and opacity


def fit(examples: NDArray[np.int8], steps: int) -> UNet:
    """A network from `CUES` to the three maps of `LogOdds`."""
    torch.manual_seed(0)
    network, rng = UNet(len(CUES), _WIDTHS, len(_LOSS_WEIGHTS)), np.random.default_rng(0)

    def loss() -> Tensor:
        cues, answers = _batch(examples, rng)
        with torch.autocast("cpu", torch.bfloat16):
            log_odds = network(cues)
        return _loss(log_odds.float(), answers)

    minimise(network, loss, steps, _RATE)
    return network


def _batch(examples: NDArray[np.int8], rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Turned and mirrored at random. Some lose what their camera remembered."""
    chosen = examples[rng.integers(len(examples), size=_BATCH)]
    for group, share in ((CHANGE, 0.15), (REMEMBERED, 0.15)):
        first = CUES.index(group[0])
        chosen[rng.uniform(size=_BATCH) < share, first : first + len(group)] = 0
    batch = turned(chosen, rng)
    cues = batch[:, : len(CUES)].contiguous(memory_format=torch.channels_last)
    return cues.to(torch.bfloat16) / LEVELS, batch[:, len(CUES) :] / 127


def _loss(log_odds: Tensor, answers: Tensor) -> Tensor:
    """Cross-entropy. Cloud and opacity count only where there is sky."""
    sky = 1 - answers[:, 1]
    weights = torch.stack([sky, torch.ones_like(sky), sky], dim=1)
    weights *= torch.tensor(_LOSS_WEIGHTS)[:, None, None]
    return 3 * binary_cross_entropy_with_logits(log_odds.contiguous(), answers, weights)
