"""Fit a network by gradient descent, and write it as `detection.network` reads it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn.utils import fuse_conv_bn_eval
from tqdm import trange

from detection.network import weights
from scripts.learning.unet import UNet


def minimise(
    network: nn.Module, loss: Callable[[], Tensor], steps: int, rate: float, decay: float = 0.01
) -> None:
    """Muon for 3×3 kernels and AdamW for the rest, at a rate that falls to nothing.

    `loss` draws a batch, and returns the network's loss on it.
    """
    network.train().to(memory_format=torch.channels_last)
    kernels = [one for one in network.parameters() if one.shape[2:] == (3, 3)]
    matrices = [_as_matrix(kernel.detach()) for kernel in kernels]  # which Muon needs; no copies
    rest = [one for one in network.parameters() if one.shape[2:] != (3, 3)]
    optimisers = [torch.optim.AdamW(rest, rate, weight_decay=decay)]
    if kernels:
        muon = torch.optim.Muon(matrices, rate, weight_decay=0.05, adjust_lr_fn="match_rms_adamw")
        optimisers.append(muon)
    mean_loss = 0.0
    for step in (progress := trange(steps, mininterval=30)):
        network.zero_grad()
        (latest := loss()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        for kernel, matrix in zip(kernels, matrices, strict=True):
            matrix.grad = _as_matrix(kernel.grad)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min((step + 1) / 50, 1 - step / steps)
            optimiser.step()
        mean_loss += max(1 / (step + 1), 0.01) * (latest.item() - mean_loss)
        progress.set_postfix(loss=mean_loss, refresh=False)
    network.eval()


def ensemble(
    members: list[nn.Sequential],
    loss: Callable[[nn.Module], Tensor],
    steps: int,
    rate: float,
    decay: float,
) -> nn.Sequential:
    """`minimise` each of several perceptrons of one shape, and return one that gives their mean.

    That depends less on the luck of one fit (Lakshminarayanan et al., 2017).
    """
    for member in members:
        minimise(member, partial(loss, member), steps, rate, decay)
    return _averaged(members)


def export(network: nn.Sequential | UNet, path: Path) -> None:
    """Write a fitted network, with each normalisation folded into the convolution before it."""
    layers: list[nn.Module] = []
    for module in network.in_order().modules() if isinstance(network, UNet) else network:
        if isinstance(module, nn.BatchNorm2d):
            layers[-1] = fuse_conv_bn_eval(layers[-1], module)
        elif isinstance(module, nn.Linear | nn.Conv2d):
            layers.append(module)
    weights.write(
        path, [(one.weight.detach().numpy(), one.bias.detach().numpy()) for one in layers]
    )


def turned(images: NDArray[np.int8], rng: np.random.Generator) -> Tensor:
    """A batch of square images, turned and mirrored at random."""
    batch = torch.from_numpy(images).flip([axis for axis in (2, 3) if rng.integers(2)])
    return batch.transpose(2, 3) if rng.integers(2) else batch


def _as_matrix(kernel: Tensor) -> Tensor:
    return kernel.permute(0, 2, 3, 1).view(len(kernel), -1)


def _averaged(members: list[nn.Sequential]) -> nn.Sequential:
    """Side by side, as one wide perceptron."""
    depths = list(
        zip(*([one for one in own if isinstance(one, nn.Linear)] for own in members), strict=True)
    )
    layers: list[nn.Module] = []
    for depth, parts in enumerate(depths):
        weights, biases = [one.weight for one in parts], [one.bias for one in parts]
        weight = torch.block_diag(*weights) if depth else torch.cat(weights)
        bias = torch.cat(biases)
        if depth == len(depths) - 1:
            weight, bias = torch.cat(weights, 1) / len(parts), torch.stack(biases).mean(0)
        linear = nn.Linear(*weight.shape[::-1])
        linear.load_state_dict({"weight": weight, "bias": bias})
        layers += [linear, nn.ReLU()]
    return nn.Sequential(*layers[:-1]).eval()
