"""Samples as EM sees them: binned, and reduced to weighted rows of sufficient statistics."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import cv2
import numpy as np

from detection.common.arrays import Floats, Integers
from detection.kernels import kernel
from detection.mixtures.families import Family

_BINS_PER_AXIS = {1: 64, 2: 24, 3: 12}  # by the number of variables: some hundreds are occupied
_REACH = 3.0  # the grid ends so many standard deviations out, so no wild value can make it coarse


@dataclass(frozen=True, eq=False)
class Samples:
    """What a family needs to know of some values. A row stands for one or more of them.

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
        """Pool values of shape (samples, variables) into a row for each occupied cell of a grid.

        A row keeps its samples' mean statistics, not the cell's centre. A single component is
        therefore fitted exactly, and a mixture only ties the responsibilities within a cell.

        Raises
        ------
        ValueError
            If there are no values, or one lies outside the density's support.
        """
        with np.errstate(all="ignore"):
            statistics = np.array(family.statistics(values), float)
        if len(values):
            means, weights, rows = _pool(statistics, *_grid_cells(values))
            if np.isfinite(means).all():
                return cls(family, means, weights, rows)
        raise ValueError(f"a {family.name} mixture needs samples, all inside the density's support")


@kernel()
def bin_indices(values: Floats, low: float, high: float, bins: int) -> Integers:
    """Which of `bins` equal steps from `low` to `high` holds each of a float64 vector's values.

    The two end bins take all that lies beyond them. The first takes NaN, and all of an empty range.
    """
    per_unit = bins / (high - low) if high > low else 0.0
    indices = np.empty(values.size, np.intp)
    for i in range(values.size):
        position = (values[i] - low) * per_unit
        indices[i] = np.int32(min(position, bins - 1.0) if position > 0 else 0.0)
    return indices


def _grid_cells(values: Floats) -> tuple[Integers, int]:
    """Each sample's flat index in a grid with an axis for each variable, and the grid's size."""
    bins, along_axes = _BINS_PER_AXIS[values.shape[1]], []
    for column in np.ascontiguousarray(values.T, float):
        lowest, highest, _, _ = cv2.minMaxLoc(column)
        mean, deviation = (one.item() for one in cv2.meanStdDev(column))
        low, high = max(lowest, mean - _REACH * deviation), min(highest, mean + _REACH * deviation)
        along_axes.append(bin_indices(column, low, high, bins))
    return reduce(lambda cells, along: cells * bins + along, along_axes), bins ** len(along_axes)


@kernel()
def _pool(statistics: Floats, cells: Integers, size: int) -> tuple[Floats, Floats, Integers]:
    """The arrays of `Samples`, from statistics of shape (statistics, samples) and their cells."""
    width = 1 + len(statistics)
    sums = np.zeros((size, width))
    for sample, cell in enumerate(cells):
        sums[cell, 0] += 1
        for s in range(1, width):
            sums[cell, s] += statistics[s - 1, sample]
    means, weights, row_of_cell = np.empty((size, width)), np.empty(size), np.empty(size, np.intp)
    occupied = 0
    for cell in range(size):
        count = sums[cell, 0]
        if count > 0:
            for s in range(width):
                means[occupied, s] = sums[cell, s] / count
            weights[occupied], row_of_cell[cell] = count, occupied
            occupied += 1
    rows = np.empty(cells.size, np.intp)
    for sample, cell in enumerate(cells):
        rows[sample] = row_of_cell[cell]
    return means[:occupied], weights[:occupied], rows
