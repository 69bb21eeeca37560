"""Fit networks by gradient descent."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from tqdm import trange

SEED = 0  # of the initial weights, the batches and the augmentation
_WARM_UP_STEPS = 50  # the first gradients are large, so the rate starts small
_KERNEL_DECAY = 0.05  # Muon's weight decay
_MAX_GRADIENT_NORM = 1.0  # so that one odd batch can't undo the fit


def train(
    network: nn.Module,
    loss: Callable[[], Tensor],
    steps: int,
    learning_rate: float,
    weight_decay: float = 0.01,
) -> None:
    """Fit `network` in place: its 3×3 kernels with Muon, and all else with AdamW.

    `loss` draws a batch and returns the network's loss on it. The rate falls linearly to zero.
    """
    network.train().to(memory_format=torch.channels_last)
    kernels = [one for one in network.parameters() if one.shape[2:] == (3, 3)]
    matrices = [_as_matrix(kernel.detach()) for kernel in kernels]
    rest = [one for one in network.parameters() if one.shape[2:] != (3, 3)]
    optimisers = [torch.optim.AdamW(rest, learning_rate, weight_decay=weight_decay)]
    if kernels:
        muon = torch.optim.Muon(
            matrices, learning_rate, weight_decay=_KERNEL_DECAY, adjust_lr_fn="match_rms_adamw"
        )
        optimisers.append(muon)
    mean_loss = 0.0
    for step in (progress := trange(steps, mininterval=30)):
        network.zero_grad()
        (batch_loss := loss()).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT_NORM)
        for kernel, matrix in zip(kernels, matrices, strict=True):
            matrix.grad = _as_matrix(kernel.grad)
        schedule = min((step + 1) / _WARM_UP_STEPS, 1 - step / steps)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = learning_rate * schedule
            optimiser.step()
        mean_loss += max(1 / (step + 1), 0.01) * (batch_loss.item() - mean_loss)
        progress.set_postfix(loss=mean_loss, refresh=False)
    network.eval()


def train_ensemble(
    members: list[nn.Sequential],
    loss: Callable[[nn.Module], Tensor],
    steps: int,
    learning_rate: float,
    weight_decay: float,
) -> nn.Sequential:
    """`train` several perceptrons of one shape, and return one that gives their mean output.

    That depends less on the luck of one fit (Lakshminarayanan et al., 2017).
    """
    for member in members:
        train(member, partial(loss, member), steps, learning_rate, weight_decay)
    return _merge(members)


def random_flips(images: NDArray[np.int8], rng: np.random.Generator) -> Tensor:
    """Augment square images, (batch, channels, rows, columns), by one rotation or reflection."""
    batch = torch.from_numpy(images).flip([axis for axis in (2, 3) if rng.integers(2)])
    return batch.transpose(2, 3) if rng.integers(2) else batch


def _as_matrix(kernel: Tensor) -> Tensor:
    """A 2-D view, as Muon needs, that shares a channels-last kernel's memory."""
    return kernel.permute(0, 2, 3, 1).view(len(kernel), -1)


def _merge(members: list[nn.Sequential]) -> nn.Sequential:
    """One wide perceptron that holds the members side by side, and averages them at the end."""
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
