"""A perceptron with rectified hidden layers."""

from functools import cache
from pathlib import Path

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel
from detection.lanes import LANES, load, repeated, store, times_plus
from detection.network.weights import read

_BLOCK = 3 * LANES  # outputs whose sums are kept in registers together


def predict(weights: Path, inputs: Floats) -> Floats:
    """The outputs of the network in a file, with a row for each row of inputs."""
    layers, width, outputs = _arranged(weights)
    if inputs.shape[1] != width:
        raise ValueError(f"{weights.name} takes {width} inputs, not {inputs.shape[1]}")
    return _forward(layers, np.ascontiguousarray(inputs, float), outputs)


@cache
def _arranged(path: Path) -> tuple[tuple[Floats, ...], int, int]:
    """Each layer as (blocks, the biases and then the inputs, outputs); and the network's widths."""
    layers, arranged = read(path), []
    for weights, biases in layers:
        table = np.pad(np.vstack([biases, weights.T]), ((0, 0), (0, -biases.size % _BLOCK)))
        arranged.append(table.reshape(len(table), -1, _BLOCK).swapaxes(0, 1).copy())
    return tuple(arranged), layers[0][0].shape[1], layers[-1][1].size


@kernel()
def _forward(layers: tuple[Floats, ...], inputs: Floats, outputs: int) -> Floats:
    results = np.empty((len(inputs), outputs))
    for row in range(len(inputs)):
        values = np.empty(inputs.shape[1], np.float32)
        for i in range(values.size):
            values[i] = inputs[row, i]
        for depth, layer in enumerate(layers):
            values = _dense(layer, values, depth > 0)
        for i in range(outputs):
            results[row, i] = values[i]
    return results


@kernel()
def _dense(layer: Floats, inputs: Floats, is_rectified: bool) -> Floats:
    """With `is_rectified`, negative inputs count as 0, and so their weights are never read."""
    blocks, rows, _ = layer.shape
    used, count = np.empty(rows, np.uint64), 0
    for i in range(rows - 1):
        used[count] = i
        count += not (is_rectified & (inputs[i] <= 0))
    sums = np.empty(blocks * _BLOCK, np.float32)
    for block in range(blocks):
        own = layer[block]
        a, b, c = load(own, 0, LANES), load(own, LANES, LANES), load(own, 2 * LANES, LANES)
        for i in used[:count]:
            value, at = repeated(inputs[i], LANES), (np.int64(i) + 1) * _BLOCK
            a = times_plus(value, load(own, at, LANES), a)
            b = times_plus(value, load(own, at + LANES, LANES), b)
            c = times_plus(value, load(own, at + 2 * LANES, LANES), c)
        for part, vector in enumerate((a, b, c)):
            store(sums, block * _BLOCK + part * LANES, vector)
    return sums
