"""The two supervised voters, in primal form.

`scripts/train_segmentation.py` fits them to simulated skies and writes `weights.json`.
"""

import json
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from detection.common.arrays import Floats, Single
from detection.kernels import ONE, ZERO, formula
from detection.segmentation.features import FEATURES

WEIGHTS_PATH = Path(__file__).with_name("weights.json")
_COUNT = len(FEATURES)


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A classifier with a linear kernel: the Laplace approximation to its weights' posterior."""

    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class SupportVectorMachine:
    """A linear machine, and the factor that turns its margin into log odds."""

    weights: Floats
    scale: Floats


@cache
def shipped_classifiers() -> tuple[GaussianProcess, SupportVectorMachine]:
    """The classifiers in `weights.json`."""
    stored = json.loads(WEIGHTS_PATH.read_text(encoding="utf-8"))

    def arrays(model: str) -> dict[str, Floats]:
        return {name: np.array(value, np.float32) for name, value in stored[model].items()}

    return (
        GaussianProcess(**arrays("gaussian_process")),
        SupportVectorMachine(**arrays("support_vector_machine")),
    )


@formula
def process_log_odds(features: tuple[Single, ...], mean: Floats, covariance: Floats) -> Single:
    """The predictive log odds of cloud, by MacKay's approximation to the integral."""
    variance = ZERO
    for row in range(_COUNT):
        variance += features[row] * _dot(features, covariance, row * _COUNT)
    return _dot(features, mean, 0) / np.sqrt(ONE + np.float32(math.pi / 8) * variance)


@formula
def machine_log_odds(features: tuple[Single, ...], weights: Floats, scale: Single) -> Single:
    """The log odds of cloud."""
    return scale * _dot(features, weights, 0)


@formula
def _dot(features: tuple[Single, ...], weights: Floats, start: int) -> Single:
    total = ZERO
    for index in range(_COUNT):
        total += weights.flat[start + index] * features[index]
    return total
