"""The U-Net that segments a picture. `scripts/train_visible` fits it to simulated cameras."""

from pathlib import Path
from typing import NamedTuple

from detection.common.arrays import Floats
from detection.network import UNet
from detection.visible.input_channels import CHANNELS

WEIGHTS_PATH = Path(__file__).with_name("network.onnx")
NETWORK = UNet(WEIGHTS_PATH, CHANNELS)


class LogOdds(NamedTuple):
    """The network's outputs, each of shape (rows, columns).

    Attributes
    ----------
    cloud
        That a pixel is cloud, if it is sky.
    obstruction
        That it is not sky.
    opacity
        The logit of the cloud's opacity.
    """

    cloud: Floats
    obstruction: Floats
    opacity: Floats


def predict(channels: Floats) -> LogOdds:
    """Run the network on the `CHANNELS` of one picture, of shape (channels, rows, columns)."""
    return LogOdds(*NETWORK.predict(channels))
