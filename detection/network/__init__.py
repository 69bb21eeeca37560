"""Load and run Skyweb's fitted models. `scripts/` fits them: see docs/models.md."""

from detection.network.fitted import (
    MODELS_VARIABLE,
    FittedModel,
    FittedValues,
    ModelFileError,
    Provenance,
)
from detection.network.perceptron import Perceptron
from detection.network.unet import UNet

__all__ = [
    "MODELS_VARIABLE",
    "FittedModel",
    "FittedValues",
    "ModelFileError",
    "Perceptron",
    "Provenance",
    "UNet",
]
