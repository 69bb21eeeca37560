"""Fit the nowcast's perceptron to its examples."""

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from detection.common.arrays import Floats
from detection.nowcast.features import FEATURES, TERM_COUNT, TYPICAL_CHANGE
from scripts.learning.optimise import SEED, train_ensemble

_BATCH_SIZE = 512
_LEARNING_RATE = 4e-3
_WEIGHT_DECAY = 0.5  # strong, since a sequence's examples are much alike
_NOISE = 0.15  # on the features, for the same reason
_MEMBERS = 4  # of the ensemble
_CALM_ERROR = 0.1  # of the clear-sky index: the least scale of an error


def untrained_perceptron() -> nn.Sequential:
    """One member of the ensemble."""
    return nn.Sequential(
        nn.Linear(len(FEATURES), 48),
        nn.ReLU(),
        nn.Linear(48, 24),
        nn.ReLU(),
        nn.Linear(24, TERM_COUNT + 3),
    )


def fit(examples: Floats, steps: int) -> nn.Sequential:
    """Fit the mean by squared error, the range by pinball loss, and blocking by cross-entropy."""
    torch.manual_seed(SEED)
    table = torch.from_numpy(examples)

    def loss(member: nn.Module) -> Tensor:
        batch = table[torch.randint(len(table), (_BATCH_SIZE,))]
        terms, features, targets = batch.split([TERM_COUNT, len(FEATURES), 2], dim=1)
        change, is_blocked = targets.T
        outputs = member(features + _NOISE * torch.randn_like(features))
        weights, log_sides, log_odds = outputs.split([TERM_COUNT, 2, 1], dim=1)
        error = change - (weights * terms).sum(1)
        sides = TYPICAL_CHANGE * log_sides.exp()
        beyond = torch.stack([-error, error], 1).detach() - sides
        pinball = torch.maximum(0.9 * beyond, -0.1 * beyond).sum(1)
        cross_entropy = binary_cross_entropy_with_logits(log_odds[:, 0], is_blocked)
        # So that a calm sky counts too. Weights from the outcome would make the range too narrow.
        scale = sides.detach().mean(1) + _CALM_ERROR
        return ((error / scale) ** 2 + pinball / scale).mean() + cross_entropy

    members = [untrained_perceptron() for _ in range(_MEMBERS)]
    return train_ensemble(members, loss, steps, _LEARNING_RATE, _WEIGHT_DECAY)
