"""Samples as EM sees them: weighted rows of sufficient statistics."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.arrays import Floats, Integers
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
        statistics = _statistics(family, values)
        per_axis = _CELLS[values.shape[1]]
        cells = _grid_cells(np.ascontiguousarray(values.T, float), per_axis)
        return cls(family, *_pool(statistics, cells, per_axis ** values.shape[1]))


def _statistics(family: Family, values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        statistics = np.array(family.statistics(values), float)
    if len(values) == 0 or not np.isfinite(statistics).all():
        raise ValueError(f"a {family.name} mixture needs samples, all inside the density's support")
    return statistics


@kernel()
def cell_of(values: Floats, low: float, high: float, cells: int) -> Integers:
    """Which of `cells` equal steps holds each value. The two end cells take all beyond them."""
    step = (high - low) / cells
    scale = 1 / step if step > 1e-300 else 0.0
    found = np.empty(len(values), np.intp)
    for index in range(len(values)):
        found[index] = int(min(max((values[index] - low) * scale, 0.0), cells - 1.0))
    return found


@kernel()
def _grid_cells(columns: Floats, per_axis: int) -> Integers:
    cells = np.zeros(columns.shape[1], np.intp)
    for axis in range(len(columns)):
        low, high = _extent(columns[axis])
        for sample, cell in enumerate(cell_of(columns[axis], low, high, per_axis)):
            cells[sample] = cells[sample] * per_axis + cell
    return cells


@kernel()
def _extent(values: Floats) -> tuple[float, float]:
    low, high, total, squares = math.inf, -math.inf, 0.0, 0.0
    for value in values:
        low, high = min(low, value), max(high, value)
        total, squares = total + value, squares + value * value
    mean = total / len(values)
    reach = _REACH * math.sqrt(max(squares / len(values) - mean * mean, 0.0))
    return max(low, mean - reach), min(high, mean + reach)


@kernel()
def _pool(statistics: Floats, cells: Integers, size: int) -> tuple[Floats, Floats, Integers]:
    """The fields of `Samples`, from statistics of shape (statistics, samples)."""
    counts, row_of, rows = np.zeros(size), np.empty(size, np.intp), 0
    for cell in cells:
        counts[cell] += 1
    for cell in range(size):
        row_of[cell] = rows
        if counts[cell] > 0:
            counts[rows] = counts[cell]
            rows += 1
    means, sample_rows = np.zeros((rows, len(statistics) + 1)), np.empty(len(cells), np.intp)
    for sample in range(len(cells)):
        row = sample_rows[sample] = row_of[cells[sample]]
        means[row, 0] += 1
        for s in range(len(statistics)):
            means[row, s + 1] += statistics[s, sample]
    for row in range(rows):
        for s in range(len(statistics) + 1):
            means[row, s] /= counts[row]
    return means, counts[:rows], sample_rows
