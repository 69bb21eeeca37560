"""Fit the network to examples, and write it as ONNX."""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits
from tqdm import trange

from detection.visible.cues import CHANGE, CUES, REMEMBERED
from scripts.train_visible.examples import LEVELS, SIDE_PX
from scripts.train_visible.model import UNet

_BATCH = 16
_LOSS_WEIGHTS = (1.0, 0.6, 0.3)  # of cloud, obstruction and opacity


def fit(network: UNet, examples: NDArray[np.int8], steps: int, rate: float = 6e-3) -> None:
    """Muon for the 3×3 kernels and AdamW for the rest, at a rate that falls to nothing."""
    rng = np.random.default_rng(0)
    network.train().to(memory_format=torch.channels_last)
    kernels = [one for one in network.parameters() if one.shape[2:] == (3, 3)]
    matrices = [_as_matrix(kernel.detach()) for kernel in kernels]  # which Muon needs; no copies
    rest = [one for one in network.parameters() if one.shape[2:] != (3, 3)]
    optimisers = [
        torch.optim.Muon(matrices, rate, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(rest, rate, weight_decay=0.01),
    ]
    mean_loss = 0.5
    for step in (progress := trange(steps, mininterval=30)):
        cues, answers = _batch(examples, rng)
        with torch.autocast("cpu", torch.bfloat16):
            log_odds = network(cues)
        loss = _loss(log_odds.float(), answers)
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for kernel, matrix in zip(kernels, matrices, strict=True):
            matrix.grad = _as_matrix(kernel.grad)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 50, 1 - step / steps)
            optimiser.step()
        mean_loss += 0.01 * (loss.item() - mean_loss)
        progress.set_postfix(loss=mean_loss, refresh=False)


def export(network: UNet, path: Path) -> None:
    """For pictures of any size that can be halved four times."""
    torch.onnx.export(
        network.eval(),
        (torch.zeros(1, len(CUES), SIDE_PX, SIDE_PX),),
        path,
        input_names=["cues"],
        dynamic_axes={"cues": {2: "rows", 3: "columns"}},
        dynamo=False,
    )


def _as_matrix(kernel: Tensor) -> Tensor:
    return kernel.permute(0, 2, 3, 1).view(len(kernel), -1)


def _batch(examples: NDArray[np.int8], rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Turned and mirrored at random. Some lose what their camera remembered."""
    chosen = examples[rng.integers(len(examples), size=_BATCH)]
    for group, share in ((CHANGE, 0.15), (REMEMBERED, 0.15)):
        first = CUES.index(group[0])
        chosen[rng.uniform(size=_BATCH) < share, first : first + len(group)] = 0
    batch = torch.from_numpy(chosen).flip([axis for axis in (2, 3) if rng.integers(2)])
    if rng.integers(2):
        batch = batch.transpose(2, 3)
    cues = batch[:, : len(CUES)].contiguous(memory_format=torch.channels_last)
    return cues.to(torch.bfloat16) / LEVELS, batch[:, len(CUES) :] / 127


def _loss(log_odds: Tensor, answers: Tensor) -> Tensor:
    """Cross-entropy. Cloud and opacity count only where there is sky."""
    sky = 1 - answers[:, 1]
    weights = torch.stack([sky, torch.ones_like(sky), sky], dim=1)
    weights *= torch.tensor(_LOSS_WEIGHTS)[:, None, None]
    return 3 * binary_cross_entropy_with_logits(log_odds.contiguous(), answers, weights)
