"""Multilayer perceptrons, run in NumPy."""

import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from detection.common.arrays import Floats
from detection.network.fitted import FittedModel

Layer = tuple[Floats, Floats]
"""Weights of shape (outputs, inputs), as in PyTorch, and biases of shape (outputs,)."""


class Perceptron(FittedModel):
    """A multilayer perceptron with ReLU hidden layers and a linear output, from an `.npz` file.

    The parameters are those of `FittedModel`.
    """

    def predict(self, inputs: Floats) -> Floats:
        """Run the network, in single precision.

        Parameters
        ----------
        inputs
            Of shape (rows, features), with the columns in the order of `features`.

        Returns
        -------
        The last layer's values as float64, of shape (rows, outputs).
        """
        *hidden, (last_weights, last_biases) = self._contents
        if inputs.shape[1:] != (len(self.features),):
            raise ValueError(
                f"{self.path.name} takes (rows, {len(self.features)}), not {inputs.shape}"
            )
        values = np.ascontiguousarray(inputs, np.float32)
        for weights, biases in hidden:
            values = np.maximum(np.vecmat(values, weights) + biases, 0)
        return (np.vecmat(values, last_weights) + last_biases).astype(float)

    def write(self, path: Path, layers: Sequence[Layer], fit: Mapping[str, Any]) -> None:
        """Write `layers` to `path`. `fit` holds the `commit`, `seeds` and `options`."""
        arrays: dict[str, Any] = {"provenance": json.dumps({"features": self.features, **fit})}
        for depth, (weights, biases) in enumerate(layers):
            arrays[f"weights_{depth}"] = weights.astype(np.float32)
            arrays[f"biases_{depth}"] = biases.astype(np.float32)
        np.savez(path, **arrays)

    def _parse(self, data: bytes) -> tuple[dict[str, Any], list[Layer]]:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            layers = [
                (arrays[f"weights_{depth}"].T.copy(), arrays[f"biases_{depth}"])
                for depth in range(len(arrays.files) // 2)
            ]
            return json.loads(arrays["provenance"].item()), layers
