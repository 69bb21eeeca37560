"""An image with its mask and its geometry: what the estimators of plane motion work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.geometry.view import View
from detection.kernels import pixelwise
from detection.motion.parameters import MatchParameters, match_parameters


@dataclass(eq=False)
class MaskedImage:
    """A sky's texture at one instant. A wind is east and north on the ground plane, per second.

    Attributes
    ----------
    view
        Where the pixels look, and when.
    values
        Float32 of shape (rows, columns), in the units of `Scene.texture`.
    valid
        Float32 of the same shape: 1 on usable sky, and 0 elsewhere and along the edges.
    """

    view: View
    values: Floats
    valid: Floats

    @property
    def parameters(self) -> MatchParameters:
        """The constants by which this camera's images are compared."""
        return match_parameters()[self.view.camera.band]

    @cached_property
    def valid_pixels(self) -> int:
        """How many pixels are valid."""
        return cv2.countNonZero(self.valid)

    def seconds_since(self, earlier: Self) -> float:
        """The time from an earlier image to this one."""
        return self.view.time_s - earlier.view.time_s

    def backward_map(self, earlier: Self, wind: Floats) -> Floats:
        """Where each pixel's cloud was in an earlier image: shape (x or y, rows, columns)."""
        east, north = (-self.seconds_since(earlier) * wind).tolist()
        return earlier.view.pose.project(self.view.pose.points, east, north)

    def with_values(self, values: Floats) -> "MaskedImage":
        """Another image in the same view, with the same mask."""
        return MaskedImage(self.view, values, self.valid)

    def plane_gradient(self, image: Floats, valid: Floats, scale: float = 1.0) -> Floats:
        """`scale` times the gradient on the ground plane of an image in this view.

        It has the shape (east or north, rows, columns), and is 0 along the edges and where `valid`
        is. It is taken by central differences.
        """
        return _plane_gradient(image, self.view.pose.jacobian, valid, float(scale))


@pixelwise
def _plane_gradient(image: Floats, jacobian: Floats, valid: Floats, scale: float) -> Floats:
    gradient, (rows, columns) = np.zeros_like(jacobian[0]), image.shape
    for axis in range(2):
        for y in range(1, rows - 1):
            for x in range(1, columns - 1):
                by_x = (image[y, x + 1] - image[y, x - 1]) * jacobian[axis, 0, y, x]
                by_y = (image[y + 1, x] - image[y - 1, x]) * jacobian[axis, 1, y, x]
                gradient[axis, y, x] = (by_x + by_y) * valid[y, x] * np.float32(scale / 2)
    return gradient
