"""An image with its view: what the plane-motion estimators work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from detection.arrays import Floats
from detection.kernels import pixelwise
from detection.motion.parameters import MATCH_PARAMETERS, MatchParameters
from detection.view import View


@dataclass(frozen=True, eq=False)
class Picture:
    """`values` and `valid` are float32 images; `valid` is 1 on usable sky and 0 elsewhere."""

    view: View
    values: Floats
    valid: Floats

    @property
    def parameters(self) -> MatchParameters:
        """The scale at which this camera's pictures are compared."""
        return MATCH_PARAMETERS[self.view.camera.band]

    @cached_property
    def pixels(self) -> float:
        """How many are valid."""
        return float(np.vdot(self.valid, self.valid))

    def plane_gradient(self, image: Floats, valid: Floats, scale: float) -> Floats:
        """The slope of an image in this view, east and north on the plane, times `scale`."""
        return _gradient(image, self.view.pose.jacobian, valid, scale)

    def velocity_px_s(self, wind: Floats) -> Floats:
        """The image motion that a wind causes in a still camera, shape (rows, columns, 2)."""
        east, north = self.view.pose.jacobian
        return np.asarray(cv2.merge(tuple(east * float(wind[0]) + north * float(wind[1]))))

    def source(self, earlier: Self, wind: Floats) -> Floats:
        """Where each pixel's cloud was in an earlier picture, as `sample` takes it."""
        (east, north), back_s = wind.tolist(), -self.since(earlier)
        return earlier.view.pose.project(self.view.pose.points, east * back_s, north * back_s)

    def since(self, earlier: Self) -> float:
        """Seconds from an earlier picture to this one."""
        return self.view.time_s - earlier.view.time_s


@pixelwise
def _gradient(image: Floats, jacobian: Floats, valid: Floats, scale: float) -> Floats:
    """By central differences, which are zero across the image's edges."""
    rows, columns = image.shape
    along_x, along_y = np.zeros(image.size, np.float32), np.zeros(image.size, np.float32)
    flat = image.ravel()
    for along, step in ((along_x, 1), (along_y, columns)):
        ahead, middle = flat[2 * step :], along[step:]
        for i in range(ahead.size):
            middle[i] = ahead[i] - flat[i]
    for y in range(rows):
        along_x[y * columns] = along_x[(y + 1) * columns - 1] = 0
    slope = np.empty((2, rows, columns), np.float32)
    weights, half = valid.ravel(), np.float32(scale / 2)
    for axis in range(2):
        out, by_x, by_y = slope[axis].ravel(), jacobian[axis, 0].ravel(), jacobian[axis, 1].ravel()
        for i in range(out.size):
            out[i] = (along_x[i] * by_x[i] + along_y[i] * by_y[i]) * weights[i] * half
    return slope
