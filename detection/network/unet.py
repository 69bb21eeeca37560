"""The U-Net that `scripts/learning/unet.py` defines, with its normalisations folded in."""

from functools import cache
from pathlib import Path

import numpy as np

from detection.arrays import Floats
from detection.elementary import logistic
from detection.kernels import ZERO, pixelwise
from detection.network.convolution import Convolution, grid
from detection.network.weights import read


def predict_maps(weights: Path, maps: Floats) -> Floats:
    """The outputs of the network in a file, for one image of any size. Channels come first."""
    (channels, rows, columns), layers = maps.shape, _arranged(weights)
    if channels != layers[0].inputs:
        raise ValueError(f"{weights.name} takes {layers[0].inputs} maps, not {channels}")
    halvings = len(layers) // 4 - 1  # four layers for each, and four more
    coarsest = -(-rows >> halvings), -(-columns >> halvings)
    grids = [grid(coarsest[0] << level, coarsest[1] << level) for level in range(halvings, -1, -1)]
    layer, whole = iter(layers).__next__, grids[0]

    levels = [whole.convolve(layer(), whole.lines(np.ascontiguousarray(maps, np.float32)))]
    for coarse in grids[1:]:
        shrunk = coarse.shrink(layer(), levels[-1])
        levels.append(coarse.convolve(layer(), shrunk))
    merged = levels.pop()
    _gate(merged, coarsest[0] * coarsest[1], layer().weights, layer().weights)
    for level in range(halvings, 0, -1):
        finer = levels.pop()
        grids[level].add_to(finer, grids[level].convolve(layer(), merged, is_rectified=False))
        merged = grids[level - 1].convolve(layer(), finer)
    outputs = whole.maps(whole.convolve(layer(), merged, is_rectified=False))
    return outputs[: layers[-1].outputs, :rows, :columns].copy()


@cache
def _arranged(path: Path) -> list[Convolution]:
    return [Convolution.of(*layer) for layer in read(path)]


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
    """A `Convolution` of one pixel."""
    blocks, rows, width = weights.shape
    sums = np.empty(blocks * width, np.float32)
    for block in range(blocks):
        for part in range(width):
            total = weights[block, 0, part]
            for row in range(1, rows):
                total += weights[block, row, part] * inputs[row - 1]
            sums[block * width + part] = total
    return sums
