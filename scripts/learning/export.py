"""Write PyTorch's networks as the files that `detection.network` runs, and read U-Nets back."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import onnx
import torch
from torch import nn

from detection import network as engine
from scripts.learning.unet import UNet


def export_perceptron(
    network: nn.Sequential, model: engine.Perceptron, path: Path, fit: Mapping[str, Any]
) -> None:
    """Write linear layers with ReLUs between them to `path`, with `model`'s feature names."""
    linear = [module for module in network if isinstance(module, nn.Linear)]
    layers = [(one.weight.detach().numpy(), one.bias.detach().numpy()) for one in linear]
    model.write(path, layers, fit)


def export_unet(network: UNet, model: engine.UNet, path: Path, fit: Mapping[str, Any]) -> None:
    """Write ONNX for images of any size to `path`, with `model`'s channel names."""
    side = 2 * network.size_multiple  # the exporter would take a side of one pixel as fixed
    any_size = torch.export.Dim.DYNAMIC
    exported = torch.onnx.export(
        network.eval(),
        (torch.zeros(1, len(model.features), side, side),),
        input_names=["inputs"],
        output_names=["outputs"],
        dynamic_shapes=({2: any_size, 3: any_size},),
        verbose=False,
    ).model_proto
    for node in exported.graph.node:
        node.ClearField("metadata_props")  # stack traces, with the trainer's own paths
    provenance = json.dumps({"features": model.features, **fit})
    metadata = {"provenance": provenance, "size_multiple": str(network.size_multiple)}
    onnx.helper.set_model_props(exported, metadata)
    onnx.save(exported, path)


def import_unet(network: UNet, model: engine.UNet) -> None:
    """Give `network`, which has no batch normalisation, the weights in `model`'s shipped file.

    An input channel that the file lacks gets weights of zero, so the outputs start as the file's.
    """
    file = onnx.load(model.path)
    arrays = {one.name: onnx.numpy_helper.to_array(one) for one in file.graph.initializer}
    nodes = [node for node in file.graph.node if node.op_type == "Conv"]
    layers = [[torch.tensor(arrays[name]) for name in node.input[1:]] for node in nodes]
    metadata = {entry.key: entry.value for entry in file.metadata_props}
    fitted = json.loads(metadata["provenance"])["features"]
    by_name = dict(zip(fitted, layers[0][0].unbind(1), strict=True))
    zero = torch.zeros_like(by_name[fitted[0]])
    layers[0][0] = torch.stack([by_name.get(name, zero) for name in model.features], dim=1)
    for convolution, (weight, bias) in zip(network.convolutions(), layers, strict=True):
        convolution.load_state_dict({"weight": weight, "bias": bias})
