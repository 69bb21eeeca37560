"""Samples as EM sees them: weighted rows of sufficient statistics."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.common.arrays import Floats, Integers
from detection.kernels import kernel
from detection.mixtures.families import Family

# Cells along each axis, by the number of variables: some hundreds of them are occupied at most.
_CELLS = {1: 64, 2: 24, 3: 12}
# The grid ends this many standard deviations out, so that one wild value can't make it coarse.
_REACH = 3.0


@dataclass(frozen=True, eq=False)
class Samples:
    """Values of shape (samples, variables), reduced to what a family needs of them.

    Attributes
    ----------
    statistics
        Shape (rows, statistics): 1, then the mean of each statistic over the row's samples.
    weights
        How many samples each row stands for.
    rows
        The row of each original sample.
    """

    family: Family
    statistics: Floats
    weights: Floats
    rows: Integers

    @classmethod
    def binned(cls, family: Family, values: Floats) -> Self:
        """A row for each occupied cell of a grid.

        A row keeps its samples' mean statistics, not the cell's centre. A single component is
        therefore fitted exactly, and a mixture only ties the responsibilities within a cell.
        """
        with np.errstate(all="ignore"):
            statistics = np.array(family.statistics(values), float)
        columns = np.ascontiguousarray(values.T, float)
        if len(values):
            means, weights, rows, is_finite = _pool(statistics, columns, _CELLS[len(columns)])
            if is_finite:
                return cls(family, means, weights, rows)
        raise ValueError(f"a {family.name} mixture needs samples, all inside the density's support")


@kernel()
def cell_of(values: Floats, low: float, high: float, cells: int) -> Integers:
    """Which of `cells` equal steps holds each value. The two end cells take all beyond them."""
    step = (high - low) / cells
    scale = 1 / step if step > 1e-300 else 0.0
    found = np.empty(len(values), np.intp)
    for index in range(len(values)):
        place = (values[index] - low) * scale
        found[index] = np.int32(min(place, cells - 1.0) if place > 0 else 0.0)  # NaN gives 0
    return found


@kernel()
def _grid_cells(columns: Floats, per_axis: int) -> Integers:
    low, high = _extent(columns[0])
    cells = cell_of(columns[0], low, high, per_axis)
    for axis in range(1, len(columns)):
        low, high = _extent(columns[axis])
        along = cell_of(columns[axis], low, high, per_axis)
        for sample in range(len(cells)):
            cells[sample] = cells[sample] * per_axis + along[sample]
    return cells


@kernel(fastmath=True)  # Values that aren't finite are refused afterwards, whatever this gives.
def _extent(values: Floats) -> tuple[float, float]:
    low, high, total, squares = values[0], values[0], 0.0, 0.0
    for index in range(len(values)):
        value = values[index]
        low, high = min(low, value), max(high, value)
        total, squares = total + value, squares + value * value
    mean = total / len(values)
    reach = _REACH * math.sqrt(max(squares / len(values) - mean * mean, 0.0))
    return max(low, mean - reach), min(high, mean + reach)


@kernel(error_model="numpy")
def _pool(
    statistics: Floats, columns: Floats, per_axis: int
) -> tuple[Floats, Floats, Integers, bool]:
    """The fields of `Samples`, and whether all are finite. The arguments have a column a sample."""
    cells, size = _grid_cells(columns, per_axis), per_axis ** len(columns)
    means, rows, is_finite = np.zeros((size, len(statistics) + 1)), 0, True
    for sample in range(len(cells)):
        own = np.uint64(cells[sample])
        means[own, 0] += 1
        for s in range(len(statistics)):
            means[own, s + 1] += statistics[s, sample]
    counts, row_of = np.empty(size), np.empty(size, np.intp)
    for cell in range(size):
        row_of[cell], counts[rows] = rows, means[cell, 0]
        if counts[rows]:
            for s in range(len(statistics) + 1):
                means[rows, s] = means[cell, s] / counts[rows]
                is_finite &= math.isfinite(means[rows, s])
            rows += 1
    sample_rows = np.empty(len(cells), np.intp)
    for sample in range(len(cells)):
        sample_rows[sample] = row_of[np.uint64(cells[sample])]
    return means[:rows], counts[:rows], sample_rows, is_finite
