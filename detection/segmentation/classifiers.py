"""The two supervised voters, in primal form.

`scripts/train_segmentation.py` fits them to simulated skies and writes `weights.json`.
"""

import json
import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from detection.arrays import Floats
from detection.kernels import formula, pixelwise
from detection.segmentation.features import FEATURES, Maps

WEIGHTS_PATH = Path(__file__).with_name("weights.json")
_COUNT = len(FEATURES)


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A classifier with a linear kernel: the Laplace approximation to its weights' posterior."""

    mean: Floats
    covariance: Floats

    def log_odds(self, maps: Maps) -> Floats:
        """The predictive log odds of cloud, by MacKay's approximation to the integral."""
        return _moderated(maps, self.mean, self.covariance)


@dataclass(frozen=True, eq=False)
class SupportVectorMachine:
    """A linear machine, and the factor that turns its margin into log odds."""

    weights: Floats
    scale: Floats

    def log_odds(self, maps: Maps) -> Floats:
        """The log odds of cloud."""
        return _weighted(maps, self.weights, float(self.scale))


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


@pixelwise
def _moderated(maps: Maps, mean: Floats, covariance: Floats) -> Floats:
    log_odds = np.empty_like(maps[0])
    for i in range(log_odds.size):
        features = _features_at(maps, i)
        variance = np.float32(0)
        for row in range(_COUNT):
            variance += features[row] * _dot(covariance, row * _COUNT, features)
        spread = np.sqrt(np.float32(1) + np.float32(math.pi / 8) * variance)
        log_odds.flat[i] = _dot(mean, 0, features) / spread
    return log_odds


@pixelwise
def _weighted(maps: Maps, weights: Floats, scale: float) -> Floats:
    log_odds = np.empty_like(maps[0])
    for i in range(log_odds.size):
        log_odds.flat[i] = np.float32(scale) * _dot(weights, 0, _features_at(maps, i))
    return log_odds


@formula
def _features_at(maps: Maps, i: int) -> tuple[np.float32, ...]:
    a, b, c, d, e = maps
    return a.flat[i], b.flat[i], c.flat[i], d.flat[i], e.flat[i], np.float32(1)


@formula
def _dot(weights: Floats, start: int, features: tuple[np.float32, ...]) -> np.float32:
    total = np.float32(0)
    for index in range(_COUNT):
        total += weights.flat[start + index] * features[index]
    return total
