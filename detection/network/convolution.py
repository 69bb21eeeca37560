"""Convolutions of small maps.

Each channel is one flat line: its rows follow each other with a zero between them, and there are
zeros before the first and after the last. A pixel's neighbour then lies a fixed step along the
line, and a convolution is a sum of shifted lines.
"""

from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np
from llvmlite.binding import get_host_cpu_features

from detection.arrays import Floats, Integers
from detection.kernels import kernel
from detection.lanes import LANES, larger, load, repeated, store, times, times_plus

_OUTPUTS = 4  # channels whose sums are kept in registers together
# And pixels. Without AVX-512, there are not registers enough for more.
_PIXELS = LANES * (2 if get_host_cpu_features().get("avx512f") else 1)


class Convolution(NamedTuple):
    """`weights` has shape (blocks, the biases and then each input's taps, `_OUTPUTS`)."""

    weights: Floats
    inputs: int
    outputs: int
    side: int

    @classmethod
    def of(cls, weights: Floats, biases: Floats) -> Self:
        """From weights of shape (outputs, inputs, side, side), for a side of 1 or 3."""
        outputs, inputs, side, _ = weights.shape
        table = np.column_stack([biases, weights.reshape(outputs, -1)])
        table = np.pad(table, ((0, -outputs % _OUTPUTS), (0, 0)))
        blocks = table.reshape(-1, _OUTPUTS, table.shape[1]).swapaxes(1, 2)
        return cls(np.ascontiguousarray(blocks, np.float32), inputs, outputs, side)


class Grid:
    """The layout of maps of one size, as lines of shape (channels, `length`)."""

    def __init__(self, rows: int, columns: int) -> None:
        self.rows, self.columns = rows, columns
        self.length = (rows + 2) * (columns + 1) + _PIXELS + 1
        self._inside = np.zeros(self.length, np.float32)
        self.maps(self._inside[None])[:] = 1
        self._steps = cache(self._find_steps)

    def lines(self, maps: Floats) -> Floats:
        """Of maps of shape (channels, rows, columns). Smaller ones repeat their last pixels."""
        return _lines(maps, self.rows, self.columns, self.length)

    def maps(self, lines: Floats) -> Floats:
        """A view of shape (channels, rows, columns)."""
        stride = self.columns + 1
        return lines[:, stride : (self.rows + 1) * stride].reshape(-1, self.rows, stride)[..., 1:]

    def convolve(self, layer: Convolution, lines: Floats, is_rectified: bool = True) -> Floats:
        """With zeros beyond the edges. There may be spare channels after the layer's outputs."""
        return self._summed(layer, lines, self._steps(layer.inputs, layer.side), is_rectified)

    def shrink(self, layer: Convolution, finer: Floats) -> Floats:
        """A rectified convolution with a stride of 2, of lines with twice the rows and columns."""
        quarters = _quartered(finer, self.rows, self.columns, self.length)
        return self._summed(layer, quarters, self._steps(layer.inputs, layer.side, 2), True)

    def add_to(self, finer: Floats, lines: Floats) -> None:
        """Add each pixel to the four that it covers in lines with twice the rows and columns."""
        _add_enlarged(finer, lines, self.rows, self.columns)

    def _summed(
        self, layer: Convolution, lines: Floats, steps: Integers, is_rectified: bool
    ) -> Floats:
        least = 0.0 if is_rectified else -np.inf
        return _summed(lines, steps, layer.weights, self._inside, self.columns + 1, least)

    def _find_steps(self, inputs: int, side: int, stride: int = 1) -> Integers:
        """From a pixel's place in the first line to each of its taps."""
        channel, y, x = np.indices((inputs, side, side)).reshape(3, -1)
        (down, y_part), (across, x_part) = (np.divmod(one - side // 2, stride) for one in (y, x))
        line = (channel * stride + y_part) * stride + x_part
        return line * self.length + down * (self.columns + 1) + across


grid = lru_cache(maxsize=64)(Grid)


@kernel()
def _summed(
    lines: Floats, steps: Integers, weights: Floats, inside: Floats, stride: int, least: float
) -> Floats:
    length, floor = inside.size, repeated(least, _PIXELS)
    sums = np.zeros((len(weights) * _OUTPUTS, length), np.float32)
    for start in range(stride + 1, length - stride - _PIXELS - 1, _PIXELS):
        for block in range(len(weights)):
            a, b = repeated(weights[block, 0, 0], _PIXELS), repeated(weights[block, 0, 1], _PIXELS)
            c, d = repeated(weights[block, 0, 2], _PIXELS), repeated(weights[block, 0, 3], _PIXELS)
            for tap in range(steps.size):
                values, row = load(lines, start + steps[tap], _PIXELS), np.uint64(tap + 1)
                a = times_plus(repeated(weights[block, row, 0], _PIXELS), values, a)
                b = times_plus(repeated(weights[block, row, 1], _PIXELS), values, b)
                c = times_plus(repeated(weights[block, row, 2], _PIXELS), values, c)
                d = times_plus(repeated(weights[block, row, 3], _PIXELS), values, d)
            first, kept = block * _OUTPUTS * length + start, load(inside, start, _PIXELS)
            store(sums, first, times(larger(a, floor), kept))
            store(sums, first + length, times(larger(b, floor), kept))
            store(sums, first + 2 * length, times(larger(c, floor), kept))
            store(sums, first + 3 * length, times(larger(d, floor), kept))
    return sums


@kernel()
def _lines(maps: Floats, rows: int, columns: int, length: int) -> Floats:
    lines = np.zeros((len(maps), length), np.float32)
    for channel in range(len(maps)):
        for y in range(rows):
            own, row = maps[channel, min(y, maps.shape[1] - 1)], _row(lines, channel, y, columns)
            for x in range(own.size):
                row[x] = own[x]
            for x in range(own.size, columns):
                row[x] = own[-1]
    return lines


@kernel()
def _quartered(finer: Floats, rows: int, columns: int, length: int) -> Floats:
    """Four lines for each channel: of its even and odd rows, by its even and odd columns."""
    lines = np.zeros((4 * len(finer), length), np.float32)
    for channel in range(len(finer)):
        for y in range(2 * rows):
            own, line = _row(finer, channel, y, 2 * columns), 4 * channel + 2 * (y % 2)
            even, odd = _row(lines, line, y // 2, columns), _row(lines, line + 1, y // 2, columns)
            for x in range(columns):
                even[x], odd[x] = own[2 * x], own[2 * x + 1]
    return lines


@kernel()
def _add_enlarged(finer: Floats, lines: Floats, rows: int, columns: int) -> None:
    for channel in range(len(finer)):
        for y in range(2 * rows):
            row, own = _row(finer, channel, y, 2 * columns), _row(lines, channel, y // 2, columns)
            for x in range(columns):
                row[2 * x], row[2 * x + 1] = row[2 * x] + own[x], row[2 * x + 1] + own[x]


@kernel(forceinline=True)
def _row(lines: Floats, channel: int, y: int, columns: int) -> Floats:
    return lines[channel, (y + 1) * (columns + 1) + 1 :]
