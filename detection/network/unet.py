"""U-Nets (Ronneberger, Fischer and Brox, 2015), run from ONNX files by OpenCV's `dnn`."""

import json
import threading
from typing import Any

import cv2
import numpy as np
from google.protobuf.empty_pb2 import Empty
from google.protobuf.unknown_fields import UnknownFieldSet

from detection.common.arrays import Floats
from detection.network.fitted import FittedModel

_METADATA_FIELD = 14  # the number of `ModelProto.metadata_props` in onnx.proto


class UNet(FittedModel):
    """A convolutional network from images to images of the same size, from an `.onnx` file.

    The parameters are those of `FittedModel`, where `features` names the input channels.
    """

    def predict(self, channels: Floats) -> Floats:
        """Run the network on one image of any size. Several threads may do so at once.

        Parameters
        ----------
        channels
            Of shape (features, rows, columns), in the order of `features`.

        Returns
        -------
        The last layer's values as float32, of shape (outputs, rows, columns).
        """
        runner: _Runner = self._contents
        if channels.shape[:-2] != (len(self.features),):
            raise ValueError(
                f"{self.path.name} takes ({len(self.features)}, rows, columns), "
                f"not {channels.shape}"
            )
        _, rows, columns = channels.shape
        # Each halving needs even sides, so the last row and column are repeated.
        below, right = -rows % runner.size_multiple, -columns % runner.size_multiple
        padded = np.empty((1, len(channels), rows + below, columns + right), np.float32)
        padded[0, :, :rows, :columns] = channels
        padded[0, :, :rows, columns:] = channels[:, :, -1:]
        padded[0, :, rows:] = padded[0, :, rows - 1 : rows]
        runner.net.setInput(padded)
        return np.ascontiguousarray(runner.net.forward()[0, :, :rows, :columns], np.float32)

    def _parse(self, data: bytes) -> tuple[dict[str, Any], "_Runner"]:
        metadata = _read_metadata(data)
        return json.loads(metadata["provenance"]), _Runner(data, int(metadata["size_multiple"]))


class _Runner(threading.local):
    """A `cv2.dnn.Net` keeps its input and its buffers, so each thread builds its own."""

    def __init__(self, data: bytes, size_multiple: int) -> None:
        self.net = cv2.dnn.readNetFromONNX(np.frombuffer(data, np.uint8))
        self.size_multiple = size_multiple


def _read_metadata(data: bytes) -> dict[str, str]:
    """An ONNX file's metadata. `dnn` doesn't give it, and `onnx` takes a second to import."""

    def fields(message: bytes) -> Any:
        return UnknownFieldSet(Empty.FromString(message))

    entries = [fields(one.data) for one in fields(data) if one.field_number == _METADATA_FIELD]
    return {key.data.decode(): value.data.decode() for key, value in entries}
