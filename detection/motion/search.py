"""Correlate two pictures at every wind at once, by Fourier transforms on the plane.

This is the cross-correlation method for cloud winds of Leese, Novak and Clark (1971).
"""

import math
from functools import cache

import cv2
import numpy as np

from detection.arrays import Floats
from detection.filters import quantile
from detection.motion.picture import Picture
from detection.motion.warp import sample

_FASTEST_PER_KM = 40.0  # low cloud at 500 m in a wind of 20 m/s
_FINE_PER_KM = 3.0  # the winds tried are evenly spaced below this speed, and in proportion above
_WINDS_PER_AXIS = 101
_USUAL_INTERVAL_S = 75.0
_NEAR_SHARE = 0.85  # the farthest sky would stretch the grid and add little
_CELLS_PER_PIXEL = 1.3  # along each axis; perspective makes the near pixels the smallest
_PADDING = 1.4  # room for shifts of 40 % of the grid before they wrap round


@cache
def wind_grid(slowness: int = 1) -> Floats:
    """The winds tried, shape (north, east, 2). They are finer and slower by `slowness`."""
    reach = math.asinh(_FASTEST_PER_KM / _FINE_PER_KM)
    axis = _FINE_PER_KM / 1000 / slowness * np.sinh(np.linspace(-reach, reach, _WINDS_PER_AXIS))
    return np.stack(np.meshgrid(axis, axis), axis=-1).astype(np.float32)


def slowness_at(interval_s: float) -> int:
    """Between slow frames a small error of the wind goes far, and a fast wind out of view."""
    return max(round(interval_s / _USUAL_INTERVAL_S), 1)


def correlate(
    now: Picture, signal: Floats, before: Picture, earlier_signal: Floats, slowness: int = 1
) -> Floats:
    """The mean product of two images, the earlier carried along each wind of `wind_grid`."""
    points = now.view.pose.points[:, ::3, ::3][:, now.valid[::3, ::3] > 0]
    if points.shape[1] < 4:
        return np.zeros(wind_grid().shape[:2], np.float32)
    east, north = now.view.axes[0, :2] / math.hypot(*now.view.axes[0, :2])
    turn = np.array([[east, north], [-north, east]])
    distance = points[0] ** 2 + points[1] ** 2
    points = turn @ points[:, distance <= quantile(distance, _NEAR_SHARE)]
    cells = round(_CELLS_PER_PIXEL * math.sqrt(signal.size))
    corner = points.min(axis=1)
    cell = np.maximum(points.max(axis=1) - corner, 1e-3) / cells
    grid = ((turn.T * cell).astype(np.float32) @ _indices(cells)).reshape(2, cells, cells)
    size = cv2.getOptimalDFTSize(round(_PADDING * cells))

    def spectrum(picture: Picture, image: Floats) -> Floats:
        if picture.view.camera.lens == "fisheye":
            # Its rim fills most of the plane with few pixels, and would drown the zenith.
            image = image * (2 * np.maximum(picture.view.up, 0) ** 1.5)
        padded = np.zeros((size, size), np.float32)
        padded[:cells, :cells] = sample(image, picture.view.pose.project(grid, *corner @ turn))
        return np.asarray(cv2.dft(padded, nonzeroRows=cells))

    product = cv2.mulSpectrums(
        spectrum(now, signal), spectrum(before, earlier_signal), 0, conjB=True
    )
    circular: Floats = np.asarray(cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE))
    to_cells = (turn / cell[:, None] * now.since(before)).astype(np.float32)
    winds = wind_grid(slowness)
    shifts = (to_cells @ winds.reshape(-1, 2).T + size // 2).reshape(2, *winds.shape[:2])
    centred = np.roll(circular, (size // 2, size // 2), (0, 1))
    return sample(centred, shifts, cv2.INTER_CUBIC) / cells**2


@cache
def _indices(cells: int) -> Floats:
    return np.indices((cells, cells), np.float32)[::-1].reshape(2, -1).copy()
