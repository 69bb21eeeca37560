"""Correlate two images at every wind at once, by Fourier transforms on the ground plane.

This is the cross-correlation method for cloud winds of Leese, Novak and Clark (1971).
"""

import math
from functools import cache

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import quantile
from detection.geometry.view import View
from detection.motion.masked_image import MaskedImage
from detection.motion.warp import warp

_FASTEST_PER_KM = 40.0  # low cloud at 500 m in a wind of 20 m/s
_FINE_PER_KM = 3.0  # the winds tried are evenly spaced below this speed, and in proportion above
_WINDS_PER_AXIS = 101
_USUAL_INTERVAL_S = 75.0  # frames that are farther apart are searched on a finer grid
_NEAR_SHARE = 0.85  # the farthest sky would stretch the grid and add little
_STRIDE_PX = 3  # every third pixel each way shows how far the sky reaches
_LEAST_POINTS = 4  # of those, for a sky that can be searched
_PADDING = 1.4  # room for shifts of 40 % of the grid before they wrap round


@cache
def wind_grid(zoom: int = 1) -> Floats:
    """The winds that are tried, on the ground plane and per second.

    The shape is (east or north, rows, columns). With a `zoom`, they are so many times slower.
    """
    reach = math.asinh(_FASTEST_PER_KM / _FINE_PER_KM)
    axis = _FINE_PER_KM / 1000 / zoom * np.sinh(np.linspace(-reach, reach, _WINDS_PER_AXIS))
    return np.array(np.meshgrid(axis, axis), np.float32)


def grid_zoom(interval_s: float) -> int:
    """The zoom of `wind_grid` for frames this far apart.

    Between slow frames a small error of the wind goes far, and a fast wind goes out of view.
    """
    return max(round(interval_s / _USUAL_INTERVAL_S), 1)


def correlate(now: MaskedImage, before: MaskedImage, zoom: int = 1) -> Floats:
    """The mean product of two images, with the earlier advected by each wind of `wind_grid`.

    The result has the grid's rows and columns. It is 0 if `now` shows next to no sky.
    """
    winds, cells = wind_grid(zoom), round(now.parameters.search_cells * math.sqrt(now.values.size))
    if (found := _plane_grid(now, cells)) is None:
        return np.zeros_like(winds[0])
    (grid, to_cells), size = found, cv2.getOptimalDFTSize(round(_PADDING * cells))
    spectra = [_spectrum(image.view, image.values, grid, size) for image in (now, before)]
    product = cv2.mulSpectrums(spectra[0], spectra[1], 0, conjB=True)
    circular = cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT)
    shifts = (now.seconds_since(before) * to_cells).astype(np.float32) @ winds.reshape(2, -1)
    coordinates = shifts.reshape(winds.shape) + size // 2
    return warp(np.fft.fftshift(circular), coordinates, cubic=True) / (size * cells) ** 2


def peak_winds(correlation: Floats, least: float, zoom: int = 1) -> Floats:
    """The winds at the local maxima of `correlate` that exceed `least`.

    The shape is (peaks, east or north), and the highest comes first.
    """
    is_peak = (correlation > least) & (correlation == cv2.dilate(correlation, np.ones((3, 3))))
    peaks = np.flatnonzero(is_peak)
    peaks = peaks[np.argsort(-correlation.take(peaks), kind="stable")]
    return wind_grid(zoom).reshape(2, -1).T[peaks].astype(float)


def _plane_grid(image: MaskedImage, cells: int) -> tuple[Floats, Floats] | None:
    """A square of points over the nearer sky, in rows like the image's; None with next to no sky.

    Also returns the matrix that turns a step on the plane into one in cells.
    """
    sample = np.s_[..., ::_STRIDE_PX, ::_STRIDE_PX]
    points = image.view.pose.points[sample][:, image.valid[sample] > 0]
    if points.shape[1] < _LEAST_POINTS:
        return None
    squared_distances = points[0] ** 2 + points[1] ** 2
    near = points[:, squared_distances <= quantile(squared_distances, _NEAR_SHARE)]
    right = image.view.axes[0, :2]
    cosine, sine = right / math.hypot(*right)
    rotation = np.array([[cosine, sine], [-sine, cosine]])
    rotated = rotation @ near
    corner = rotated.min(axis=1, keepdims=True)
    cell = np.maximum(rotated.max(axis=1, keepdims=True) - corner, 1e-3) / cells
    across, down = (corner + cell * np.arange(cells)).astype(np.float32)
    grid = [by_x * across + by_y * down[:, None] for by_x, by_y in rotation.T.tolist()]
    return np.array(grid), rotation / cell


def _spectrum(view: View, image: Floats, grid: Floats, size: int) -> Floats:
    """The Fourier transform of an image on the grid, padded with zeros to `size` each way."""
    if view.camera.lens == "fisheye":
        # Its rim fills most of the plane with few pixels, and would drown the zenith.
        up = np.maximum(view.up, 0)
        image = image * (2 * up * np.sqrt(up))
    cells, padded = grid.shape[1], np.zeros((size, size), np.float32)
    padded[:cells, :cells] = warp(image, view.pose.project(grid))
    return np.asarray(cv2.dft(padded, nonzeroRows=cells))
