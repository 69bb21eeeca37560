"""Correlate two pictures at every wind at once, by Fourier transforms on the plane.

This is the cross-correlation method for cloud winds of Leese, Novak and Clark (1971).
"""

import math
from functools import cache

import cv2
import numpy as np

from detection.common.arrays import Floats, Integers
from detection.geometry.pose import projected
from detection.geometry.view import View
from detection.images import place
from detection.kernels import kernel, pixelwise
from detection.motion.picture import Picture
from detection.motion.warp import cubic, linear
from detection.preprocessing.selection import quantile_of

_FASTEST_PER_KM = 40.0  # low cloud at 500 m in a wind of 20 m/s
_FINE_PER_KM = 3.0  # the winds tried are evenly spaced below this speed, and in proportion above
_WINDS_PER_AXIS = 101
_USUAL_INTERVAL_S = 75.0
_NEAR_SHARE = 0.85  # the farthest sky would stretch the grid and add little
_STRIDE, _LEAST_POINTS = 3, 4  # every third pixel each way shows how far the sky reaches
_PADDING = 1.4  # room for shifts of 40 % of the grid before they wrap round


@cache
def wind_grid(slowness: int = 1) -> Floats:
    """The winds tried, shape (east or north, rows, columns), finer and slower by `slowness`."""
    reach = math.asinh(_FASTEST_PER_KM / _FINE_PER_KM)
    axis = _FINE_PER_KM / 1000 / slowness * np.sinh(np.linspace(-reach, reach, _WINDS_PER_AXIS))
    return np.array(np.meshgrid(axis, axis), np.float32)


def slowness_at(interval_s: float) -> int:
    """Between slow frames a small error of the wind goes far, and a fast wind out of view."""
    return max(round(interval_s / _USUAL_INTERVAL_S), 1)


def correlate(
    now: Picture, signal: Floats, before: Picture, earlier_signal: Floats, slowness: int = 1
) -> Floats:
    """The mean product of two images, the earlier carried along each wind of `wind_grid`."""
    cells = round(now.parameters.search_cells * math.sqrt(signal.size))
    grid, to_cells = _grid(now.view.pose.points, now.valid, now.view.axes, cells)
    if not grid.size:
        return np.zeros(wind_grid().shape[1:], np.float32)
    size = cv2.getOptimalDFTSize(round(_PADDING * cells))

    def spectrum(view: View, image: Floats) -> Floats:
        if view.camera.lens == "fisheye":
            # Its rim fills most of the plane with few pixels, and would drown the zenith.
            up = np.maximum(view.up, 0)
            image = image * (2 * up * np.sqrt(up))
        padded = _on_grid(image, grid, view.pose.optics, size)
        return np.asarray(cv2.dft(padded, padded, nonzeroRows=cells))

    product = spectrum(now.view, signal)
    cv2.mulSpectrums(product, spectrum(before.view, earlier_signal), 0, product, conjB=True)
    circular: Floats = np.asarray(cv2.idft(product, product, cv2.DFT_REAL_OUTPUT))
    scale = 1 / (size * cells) ** 2
    return _at_winds(circular, scale, wind_grid(slowness), to_cells, now.since(before))


@pixelwise
def peaks(correlation: Floats, least: float) -> Integers:
    """The flat indices of the local maxima that exceed `least`, highest first."""
    framed = np.full((len(correlation) + 2, correlation.shape[1] + 2), -np.inf, np.float32)
    place(correlation, framed, 1)
    flat, step, limit = framed.ravel(), framed.shape[1], np.float32(least)
    above, here, below = flat, flat[step:], flat[2 * step :]
    is_peak = np.empty(below.size - 2, np.bool_)
    for i in range(is_peak.size):
        upper = max(above[i], above[i + 1], above[i + 2], here[i])
        lower = max(below[i], below[i + 1], below[i + 2], here[i + 2])
        is_peak[i] = (here[i + 1] > limit) & (here[i + 1] >= max(upper, lower))
    found, heights, count = np.empty(is_peak.size, np.int64), correlation.ravel(), 0
    for i in range(is_peak.size):
        if is_peak[i]:
            rank, count = count, count + 1
            while rank and heights[found[rank - 1]] < here[i + 1]:
                found[rank], rank = found[rank - 1], rank - 1
            found[rank] = i - 2 * (i // step)
    return found[:count]


@kernel()
def _grid(points: Floats, valid: Floats, axes: Floats, cells: int) -> tuple[Floats, Floats]:
    """Plane points in rows like the image's, over the nearer sky; none if there is next to no sky.

    Also returns the matrix that turns a step on the plane into one in cells.
    """
    used, count = np.empty((3, valid.size), np.float32), 0
    length = math.hypot(axes[0, 0], axes[0, 1])
    cosine, sine = axes[0, 0] / length, axes[0, 1] / length
    for y in range(0, valid.shape[0], _STRIDE):
        for x in range(0, valid.shape[1], _STRIDE):
            east, north = points[0, y, x], points[1, y, x]
            used[0, count], used[1, count] = (
                cosine * east + sine * north,
                cosine * north - sine * east,
            )
            used[2, count] = east * east + north * north
            count += valid[y, x] > 0
    to_cells = np.empty((2, 2))
    if count < _LEAST_POINTS:
        return np.empty((2, 0, 0), np.float32), to_cells
    farthest = quantile_of(used[2, :count], _NEAR_SHARE)
    left, right, top, bottom = math.inf, -math.inf, math.inf, -math.inf
    for i in range(count):
        if used[2, i] <= farthest:
            left, right = min(left, used[0, i]), max(right, used[0, i])
            top, bottom = min(top, used[1, i]), max(bottom, used[1, i])
    width, height = max(right - left, 1e-3) / cells, max(bottom - top, 1e-3) / cells
    grid = np.empty((2, cells, cells), np.float32)
    for axis, (across, down) in enumerate(((cosine, -sine), (sine, cosine))):
        to_cells[0, axis], to_cells[1, axis] = across / width, down / height
        for y in range(cells):
            line, start = grid[axis, y], across * left + down * (top + y * height)
            for x in range(cells):
                line[x] = start + x * (across * width)
    return grid, to_cells


@kernel()
def _on_grid(image: Floats, grid: Floats, optics: Floats, size: int) -> Floats:
    """The image at the grid's points, and zeros up to `size` each way."""
    padded = np.zeros((size, size), np.float32)
    place(linear(image, projected(grid, 0.0, 0.0, optics)), padded, 0)
    return padded


@kernel()
def _at_winds(
    circular: Floats, scale: float, winds: Floats, to_cells: Floats, elapsed_s: float
) -> Floats:
    shifts = _shifts(winds, to_cells, elapsed_s, len(circular) // 2)
    return cubic(_centred(circular, scale), shifts)


@pixelwise
def _centred(circular: Floats, scale: float) -> Floats:
    """Rolled so that no shift is in the middle, and scaled."""
    centred, size, half = np.empty_like(circular), len(circular), len(circular) // 2
    for y in range(size):
        row = np.uint64((y + half) % size)
        for x in range(size - half):
            centred[row, np.uint64(x + half)] = np.float32(scale) * circular[y, x]
        for x in range(half):
            centred[row, x] = np.float32(scale) * circular[y, np.uint64(x + size - half)]
    return centred


@pixelwise
def _shifts(winds: Floats, to_cells: Floats, elapsed_s: float, middle: int) -> Floats:
    shifts, east, north = np.empty_like(winds), winds[0].ravel(), winds[1].ravel()
    for axis in range(2):
        out = shifts[axis].ravel()
        by_east = np.float32(elapsed_s * to_cells[axis, 0])
        by_north = np.float32(elapsed_s * to_cells[axis, 1])
        for i in range(out.size):
            out[i] = by_east * east[i] + by_north * north[i] + np.float32(middle)
    return shifts
