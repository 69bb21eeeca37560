"""The small U-Net that weighs the cues. `scripts/train_visible` fits it to simulated cameras."""

from dataclasses import dataclass
from pathlib import Path

from detection.common.arrays import Floats
from detection.network.unet import predict_maps

WEIGHTS_PATH = Path(__file__).with_name("network.npz")


@dataclass(frozen=True, eq=False)
class LogOdds:
    """Per pixel: that it is cloud if it is sky, that it is not sky, and of the cloud's opacity."""

    cloud: Floats
    obstruction: Floats
    opacity: Floats


def weigh(cues: Floats) -> LogOdds:
    """Run the network on cues of shape (cues, rows, columns)."""
    return LogOdds(*predict_maps(WEIGHTS_PATH, cues))
