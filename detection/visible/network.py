"""The small U-Net that weighs the cues. `scripts/train_visible` fits it to simulated cameras."""

import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np

from detection.arrays import Floats

WEIGHTS_PATH = Path(__file__).with_name("network.onnx")
COARSEST_PX = 16  # the picture is halved four times
_LOCK = threading.Lock()  # OpenCV's network holds its input and its buffers


@dataclass(frozen=True, eq=False)
class LogOdds:
    """Per pixel: that it is cloud if it is sky, that it is not sky, and of the cloud's opacity."""

    cloud: Floats
    obstruction: Floats
    opacity: Floats


def weigh(cues: Floats) -> LogOdds:
    """Run the network on cues of shape (cues, rows, columns)."""
    _, rows, columns = cues.shape
    padding = ((0, 0), (0, -rows % COARSEST_PX), (0, -columns % COARSEST_PX))
    with _LOCK:
        network = _network()
        network.setInput(np.pad(cues, padding, mode="edge")[None])
        return LogOdds(*np.array(network.forward()[0, :, :rows, :columns]))


@cache
def _network() -> cv2.dnn.Net:
    return cv2.dnn.readNetFromONNX(np.frombuffer(WEIGHTS_PATH.read_bytes(), np.uint8))
