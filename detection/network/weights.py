"""A network's file: an `.npz` of each layer's weights and then its biases, in the order of use."""

from pathlib import Path

import numpy as np

from detection.common.arrays import Floats

Layers = list[tuple[Floats, Floats]]
"""Weights have PyTorch's shapes: outputs, inputs, and for a convolution its rows and columns."""


def read(path: Path) -> Layers:
    """The layers in a file."""
    with np.load(path, allow_pickle=False) as members:
        arrays = [members[name] for name in members.files]
    return list(zip(arrays[::2], arrays[1::2], strict=True))


def write(path: Path, layers: Layers) -> None:
    """Store layers in single precision."""
    np.savez(path, *(array.astype(np.float32) for layer in layers for array in layer))
