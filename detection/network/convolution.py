"""Convolutions of small maps, for kernels.

Maps are held as *lines*, one for each channel. In a line the rows follow each other with a zero
before each, and there are zeros before the first and after the last. A pixel's neighbour then lies
a fixed step along the line, and a convolution is a sum of shifted lines.
"""

import numpy as np
from llvmlite.binding import get_host_cpu_features

from detection.common.arrays import Floats, Integers
from detection.kernels import kernel
from detection.lanes import LANES, larger, load, repeated, store, times, times_plus

_OUTPUTS = 4  # channels whose sums are kept in registers together
# And pixels. Without AVX-512, there are not registers enough for more.
_PIXELS = LANES * (2 if get_host_cpu_features().get("avx512f") else 1)


def arranged(weights: Floats, biases: Floats) -> Floats:
    """A layer of shape (outputs, inputs, side, side) as `convolved` takes it.

    That is (blocks, the biases and then each input's taps, `_OUTPUTS`), with zeros to spare.
    """
    table = np.column_stack([biases, weights.reshape(len(biases), -1)])
    table = np.pad(table, ((0, -len(biases) % _OUTPUTS), (0, 0)))
    return np.array(
        table.reshape(-1, _OUTPUTS, table.shape[1]).swapaxes(1, 2), np.float32, order="C"
    )


@kernel()
def as_lines(maps: Floats, rows: int, columns: int) -> Floats:
    """Of maps of shape (channels, rows, columns). Smaller ones repeat their last pixels."""
    lines, (channels, height, width) = _blank(len(maps), rows, columns), maps.shape
    for channel in range(channels):
        for y in range(rows):
            start, row = _start(y, columns), np.uint64(min(y, height - 1))
            for x in range(width):
                lines[channel, np.uint64(start + x)] = maps[channel, row, x]
            for x in range(width, columns):
                lines[channel, start + x] = maps[channel, row, width - 1]
    return lines


@kernel()
def fill_maps(maps: Floats, lines: Floats, columns: int) -> None:
    """From the first channels, rows and columns of lines."""
    for channel in range(maps.shape[0]):
        for y in range(maps.shape[1]):
            for x in range(maps.shape[2]):
                maps[channel, y, x] = lines[channel, np.uint64(_start(y, columns) + x)]


@kernel()
def convolved(
    lines: Floats, layer: Floats, rows: int, columns: int, stride: int, least: float
) -> Floats:
    """With zeros beyond the edges, and no output below `least`. The size is that of the output.

    The layer is 1×1 or, if it has more taps than there are lines, 3×3. `stride` is 1 or 2.
    """
    side = 3 if layer.shape[1] - 1 > len(lines) else 1
    if stride == 2:
        lines = _quartered(lines, rows, columns)
    steps, tap = np.empty(layer.shape[1] - 1, np.int64), 0
    for y in range(-(side // 2), side // 2 + 1):
        for x in range(-(side // 2), side // 2 + 1):
            part = y % stride * stride + x % stride
            shift = y // stride * (columns + 1) + x // stride
            for channel in range(steps.size // side**2):
                line = channel * stride**2 + part
                steps[channel * side**2 + tap] = line * lines.shape[1] + shift
            tap += 1
    inside = _blank(1, rows, columns)
    for y in range(rows):
        for x in range(columns):
            inside[0, np.uint64(_start(y, columns) + x)] = 1
    sums = _blank(len(layer) * _OUTPUTS, rows, columns)
    for start in range(_start(0, columns), _start(rows, columns) - 1, _PIXELS):
        for block in range(len(layer)):
            _sum_block(sums, lines, steps, layer, block, start, inside, least)
    return sums


@kernel()
def add_enlarged(finer: Floats, lines: Floats, rows: int, columns: int) -> None:
    """Add each pixel to the four that it covers in lines with twice the rows and columns."""
    for channel in range(len(finer)):
        for y in range(2 * rows):
            fine, coarse = _start(y, 2 * columns), _start(y // 2, columns)
            for x in range(columns):
                value = lines[channel, np.uint64(coarse + x)]
                finer[channel, np.uint64(fine + 2 * x)] += value
                finer[channel, np.uint64(fine + 2 * x + 1)] += value


@kernel(forceinline=True)
def _sum_block(
    sums: Floats,
    lines: Floats,
    steps: Integers,
    layer: Floats,
    block: int,
    start: int,
    inside: Floats,
    least: float,
) -> None:
    a, b = repeated(layer[block, 0, 0], _PIXELS), repeated(layer[block, 0, 1], _PIXELS)
    c, d = repeated(layer[block, 0, 2], _PIXELS), repeated(layer[block, 0, 3], _PIXELS)
    for tap in range(steps.size):
        values, row = load(lines, start + steps[tap], _PIXELS), np.uint64(tap + 1)
        a = times_plus(repeated(layer[block, row, 0], _PIXELS), values, a)
        b = times_plus(repeated(layer[block, row, 1], _PIXELS), values, b)
        c = times_plus(repeated(layer[block, row, 2], _PIXELS), values, c)
        d = times_plus(repeated(layer[block, row, 3], _PIXELS), values, d)
    length, floor, kept = sums.shape[1], repeated(least, _PIXELS), load(inside, start, _PIXELS)
    first = block * _OUTPUTS * length + start
    store(sums, first, times(larger(a, floor), kept))
    store(sums, first + length, times(larger(b, floor), kept))
    store(sums, first + 2 * length, times(larger(c, floor), kept))
    store(sums, first + 3 * length, times(larger(d, floor), kept))


@kernel()
def _quartered(finer: Floats, rows: int, columns: int) -> Floats:
    """Four lines for each channel: of its even and odd rows, by its even and odd columns."""
    lines = _blank(4 * len(finer), rows, columns)
    for channel in range(len(finer)):
        for y in range(2 * rows):
            fine, coarse = _start(y, 2 * columns), _start(y // 2, columns)
            even = np.uint64(4 * channel + 2 * (y % 2))
            for x in range(columns):
                lines[even, np.uint64(coarse + x)] = finer[channel, np.uint64(fine + 2 * x)]
                odd = finer[channel, np.uint64(fine + 2 * x + 1)]
                lines[even + np.uint64(1), np.uint64(coarse + x)] = odd
    return lines


@kernel()
def _blank(channels: int, rows: int, columns: int) -> Floats:
    return np.zeros((channels, _start(rows + 1, columns) + _PIXELS), np.float32)


@kernel(forceinline=True)
def _start(row: int, columns: int) -> int:
    return (row + 1) * (columns + 1) + 1
