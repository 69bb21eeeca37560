"""The U-Net that `scripts/learning/unet.py` defines, with its normalisations folded in."""

from functools import cache
from pathlib import Path

import numpy as np

from detection.common.arrays import Floats
from detection.elementary import logistic
from detection.kernels import ZERO, kernel, pixelwise
from detection.network.convolution import add_enlarged, arranged, as_lines, convolved, fill_maps
from detection.network.weights import read


def predict_maps(weights: Path, maps: Floats) -> Floats:
    """The outputs of the network in a file, for one image of any size. Channels come first."""
    layers, inputs, outputs = _arranged(weights)
    if len(maps) != inputs:
        raise ValueError(f"{weights.name} takes {inputs} maps, not {len(maps)}")
    results = np.empty((outputs, *maps.shape[1:]), np.float32)
    _forward(layers, np.ascontiguousarray(maps, np.float32), results)
    return results


@cache
def _arranged(path: Path) -> tuple[tuple[Floats, ...], int, int]:
    """The layers, and the numbers of the network's inputs and outputs."""
    layers = read(path)
    return tuple(arranged(*layer) for layer in layers), layers[0][0].shape[1], layers[-1][1].size


@kernel()
def _forward(layers: tuple[Floats, ...], maps: Floats, results: Floats) -> None:
    """There are two layers for each halving, two for each doubling, and four more."""
    halvings = len(layers) // 4 - 1
    rows, columns = (
        -(-maps.shape[1] >> halvings) << halvings,
        -(-maps.shape[2] >> halvings) << halvings,
    )
    levels, at = [convolved(as_lines(maps, rows, columns), layers[0], rows, columns, 1, 0.0)], 1
    for _ in range(halvings):
        rows, columns = rows // 2, columns // 2
        shrunk = convolved(levels[-1], layers[at], rows, columns, 2, 0.0)
        levels.append(convolved(shrunk, layers[at + 1], rows, columns, 1, 0.0))
        at += 2
    merged = levels.pop()
    _gate(merged, rows * columns, layers[at], layers[at + 1])
    for _ in range(halvings):
        finer, at = levels.pop(), at + 2
        add_enlarged(finer, convolved(merged, layers[at], rows, columns, 1, -np.inf), rows, columns)
        rows, columns = 2 * rows, 2 * columns
        merged = convolved(finer, layers[at + 1], rows, columns, 1, 0.0)
    fill_maps(results, convolved(merged, layers[-1], rows, columns, 1, -np.inf), columns)


@pixelwise
def _gate(lines: Floats, pixels: int, first: Floats, second: Floats) -> None:
    """Scale each channel by what two layers make of all the channels' means."""
    means = np.zeros(len(lines), np.float32)
    for channel, line in enumerate(lines):
        total = ZERO
        for i in range(line.size):
            total += line[i]
        means[channel] = total / pixels
    hidden = _weighed(first, means)
    for channel in range(hidden.size):
        hidden[channel] = max(hidden[channel], ZERO)
    for channel, log_odds in enumerate(_weighed(second, hidden)):
        line, share = lines[channel], logistic(log_odds)
        for i in range(line.size):
            line[i] *= share


@pixelwise
def _weighed(weights: Floats, inputs: Floats) -> Floats:
    """A convolution of one pixel."""
    blocks, rows, width = weights.shape
    sums = np.empty(blocks * width, np.float32)
    for block in range(blocks):
        for part in range(width):
            total = weights[block, 0, part]
            for row in range(1, rows):
                total += weights[block, row, part] * inputs[row - 1]
            sums[block * width + part] = total
    return sums
