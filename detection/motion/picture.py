"""An image with its view: what the plane-motion estimators work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import cv2
import numpy as np

from detection.arrays import Floats
from detection.kernels import kernel
from detection.motion.parameters import MATCH_PARAMETERS, MatchParameters
from detection.motion.warp import project
from detection.view import View

_STEP = 0.01  # on the plane, for the finite differences; under a pixel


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
    def jacobian(self) -> tuple[Floats, Floats]:
        """The image motion (x, y) of each pixel for a unit step east, and north, on the plane."""
        here, east, north = (
            project(self.view.plane, self.view, np.array(step, float))
            for step in ((0, 0), (_STEP, 0), (0, _STEP))
        )
        return (east - here) / _STEP, (north - here) / _STEP

    def plane_gradient(self, image: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """The slope of an image in this view, east and north on the plane, times `scale`."""
        along_x: Floats = np.asarray(cv2.Sobel(image, -1, 1, 0, ksize=1, scale=0.5))
        along_y: Floats = np.asarray(cv2.Sobel(image, -1, 0, 1, ksize=1, scale=0.5))
        east, north = self.jacobian
        return _along(along_x, along_y, east, scale), _along(along_x, along_y, north, scale)

    def velocity_px_s(self, wind: Floats) -> Floats:
        """The image motion that a wind causes in a still camera, shape (rows, columns, 2)."""
        east, north = self.jacobian
        return east * float(wind[0]) + north * float(wind[1])

    def source(self, earlier: Self, wind: Floats) -> Floats:
        """Where each pixel's cloud was in an earlier picture."""
        return project(self.view.plane, earlier.view, -wind * self.since(earlier))

    def since(self, earlier: Self) -> float:
        """Seconds from an earlier picture to this one."""
        return self.view.time_s - earlier.view.time_s


@kernel(fastmath=True)
def _along(along_x: Floats, along_y: Floats, step: Floats, scale: Floats) -> Floats:
    return (along_x * step[:, :, 0] + along_y * step[:, :, 1]) * scale
