"""Run the small neural networks that ship with Skyweb. `scripts/` fits them to simulated skies."""

import threading
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from detection.arrays import Floats

_LOCK = threading.Lock()  # OpenCV's network holds its input and its buffers


def predict(weights: Path, inputs: Floats) -> Floats:
    """The outputs of the network in an ONNX file, for a batch of inputs."""
    with _LOCK:
        network = _load(weights)
        network.setInput(inputs.astype(np.float32, copy=False))
        return np.array(network.forward())


def predict_maps(weights: Path, maps: Floats, coarsest_px: int) -> Floats:
    """The same for a U-Net and one image of any size, with its channels first."""
    channels, rows, columns = maps.shape
    padded = np.empty(
        (channels, rows + -rows % coarsest_px, columns + -columns % coarsest_px), np.float32
    )
    padded[:, :rows, :columns], padded[:, :rows, columns:] = maps, maps[:, :, -1:]
    padded[:, rows:] = padded[:, rows - 1 : rows]
    return predict(weights, padded[None])[0, :, :rows, :columns]


@cache
def _load(weights: Path) -> cv2.dnn.Net:
    return cv2.dnn.readNetFromONNX(np.frombuffer(weights.read_bytes(), np.uint8))
