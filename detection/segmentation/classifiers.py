"""The two supervised voters, in primal form.

`scripts/train_segmentation.py` fits them to simulated skies and writes `weights.json`.
"""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import ONE, pixelwise
from detection.network import FittedValues
from detection.segmentation.features import FEATURES

WEIGHTS = FittedValues(Path(__file__).with_name("weights.json"), FEATURES)
"""The fields of the two classifiers, under "gaussian_process" and "support_vector_machine"."""


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A Gaussian-process classifier with a linear kernel and a logistic likelihood.

    Attributes
    ----------
    mean, covariance
        The Laplace approximation to the posterior of its weights, of shapes (features,) and
        (features, features).
    """

    mean: Floats
    covariance: Floats

    def log_odds(self, features: Floats) -> Floats:
        """The predictive log odds of cloud, for float32 features of shape (features, pixels).

        The average over the posterior is the approximation of MacKay (1992), "The evidence
        framework applied to classification networks".
        """
        return _predictive_log_odds(self.mean, self.covariance, features)


@dataclass(frozen=True, eq=False)
class SupportVectorMachine:
    """A linear support vector machine.

    Attributes
    ----------
    weights
        Of shape (features,).
    scale
        The factor that turns its margin into log odds: Platt's scaling, without an offset.
    """

    weights: Floats
    scale: Floats

    def log_odds(self, features: Floats) -> Floats:
        """The log odds of cloud, for features of shape (features, pixels)."""
        return (self.scale * self.weights) @ features


@pixelwise
def _predictive_log_odds(mean: Floats, covariance: Floats, x: Floats) -> Floats:
    """mean·x / √(1 + π/8 · x·covariance·x), for each column of `x`."""
    features, pixels = x.shape
    latent, variance = np.zeros(pixels, np.float32), np.zeros(pixels, np.float32)
    for row in range(features):
        for i in range(pixels):
            latent[i] += mean[row] * x[row, i]
        for column in range(features):
            for i in range(pixels):
                variance[i] += covariance[row, column] * x[row, i] * x[column, i]
    for i in range(pixels):
        latent[i] /= np.sqrt(ONE + np.float32(math.pi / 8) * variance[i])
    return latent


@cache
def shipped_classifiers() -> tuple[GaussianProcess, SupportVectorMachine]:
    """The two classifiers, read from `WEIGHTS` in float32."""

    def arrays(model: str) -> dict[str, Floats]:
        return {name: np.array(value, np.float32) for name, value in WEIGHTS.values[model].items()}

    return (
        GaussianProcess(**arrays("gaussian_process")),
        SupportVectorMachine(**arrays("support_vector_machine")),
    )
