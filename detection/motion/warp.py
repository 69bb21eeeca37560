"""Carry an image from one view to another along a wind."""

import math

import cv2
import numpy as np

from detection.arrays import Floats
from detection.kernels import kernel
from detection.view import View


def project(points: Floats, view: View, shift: Floats) -> Floats:
    """`view.plane_to_pixels(points + shift)` for a grid of points, as a map for `sample`."""
    lens = view.lens
    is_fisheye = view.camera.lens == "fisheye"
    bend = (view.camera.distortion or 0.0, lens.reach)
    return _project(points, shift, view.axes, lens.focal_px, lens.centre, is_fisheye, *bend)


def sample(image: Floats, pixels: Floats, interpolation: int = cv2.INTER_LINEAR) -> Floats:
    """The image's values at a map of (x, y); zero outside it."""
    return np.asarray(cv2.remap(image, pixels, None, interpolation))


@kernel(fastmath=True, error_model="numpy")
def _project(
    points: Floats,
    shift: Floats,
    axes: Floats,
    focal: Floats,
    centre: Floats,
    is_fisheye: bool,
    distortion: float,
    reach: float,
) -> Floats:
    pixels = np.empty(points.shape, np.float32)
    for row in range(points.shape[0]):
        for column in range(points.shape[1]):
            east, north = points[row, column, 0] + shift[0], points[row, column, 1] + shift[1]
            right = axes[0, 0] * east + axes[0, 1] * north + axes[0, 2]
            down = axes[1, 0] * east + axes[1, 1] * north + axes[1, 2]
            forward = axes[2, 0] * east + axes[2, 1] * north + axes[2, 2]
            if is_fisheye:
                radius = math.sqrt(right * right + down * down) + 1e-12
                scale = math.atan2(radius, forward) / radius
            else:
                scale = 1 / max(forward, 1e-3)  # behind the lens lands far outside the image
            if distortion:
                u = scale * math.sqrt(right * right + down * down) / reach
                scale *= 1 + distortion * (u * u - 1 if u < 1 else 2 - 2 / u)
            pixels[row, column, 0] = centre[0] + focal[0] * right * scale
            pixels[row, column, 1] = centre[1] + focal[1] * down * scale
    return pixels
