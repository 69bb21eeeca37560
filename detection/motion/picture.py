"""An image with its view: what the plane-motion estimators work on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.common.arrays import Floats
from detection.geometry.pose import projected
from detection.geometry.view import View
from detection.kernels import kernel, pixelwise
from detection.motion.parameters import MATCH_PARAMETERS, MatchParameters

WayBack = tuple[Floats, Floats, Floats, Floats, float]
"""The later pose's points and Jacobian, the earlier's optics, a wind, and the seconds between."""


@dataclass(eq=False, slots=True)
class Picture:
    """`values` and `valid` are float32 images; `valid` is 1 on usable sky and 0 elsewhere."""

    view: View
    values: Floats
    valid: Floats

    @property
    def parameters(self) -> MatchParameters:
        """The scale at which this camera's pictures are compared."""
        return MATCH_PARAMETERS[self.view.camera.band]

    def velocity_px_s(self, wind: Floats) -> Floats:
        """The image motion that a wind causes in a still camera, shape (rows, columns, 2)."""
        return _velocity(self.view.pose.jacobian, wind)

    def way_back(self, earlier: Self, wind: Floats) -> WayBack:
        """What `source_of` needs to find where each pixel's cloud was in an earlier picture."""
        pose = self.view.pose
        return pose.points, pose.jacobian, earlier.view.pose.optics, wind, self.since(earlier)

    def since(self, earlier: Self) -> float:
        """Seconds from an earlier picture to this one."""
        return self.view.time_s - earlier.view.time_s


@kernel()
def source_of(way: WayBack) -> Floats:
    """Where each pixel's cloud was in the earlier picture, as `warp` takes it."""
    points, _, optics, wind, elapsed_s = way
    return projected(points, -elapsed_s * wind[0], -elapsed_s * wind[1], optics)


@pixelwise
def plane_gradient(image: Floats, jacobian: Floats, valid: Floats, scale: float) -> Floats:
    """The slope of an image, east and north on the plane, times `scale` and `valid`.

    It is taken by central differences, so `valid` must be 0 along the edges, as a picture's is.
    """
    slope, step = np.zeros_like(jacobian[0]), image.shape[1]
    flat, weights, half = image.ravel(), valid.ravel()[step:], np.float32(scale / 2)
    above, left, right, below = flat, flat[step - 1 :], flat[step + 1 :], flat[2 * step :]
    for axis in range(2):
        out = slope[axis].ravel()[step:]
        by_x, by_y = jacobian[axis, 0].ravel()[step:], jacobian[axis, 1].ravel()[step:]
        for i in range(below.size):
            rise = (right[i] - left[i]) * by_x[i] + (below[i] - above[i]) * by_y[i]
            out[i] = rise * weights[i] * half
    return slope


@pixelwise
def _velocity(jacobian: Floats, wind: Floats) -> Floats:
    velocity = np.empty((*jacobian.shape[2:], 2), np.float32)
    out, east, north = velocity.ravel(), np.float32(wind[0]), np.float32(wind[1])
    by_east, by_north = jacobian[0].ravel(), jacobian[1].ravel()
    size = out.size // 2
    down_by_east, down_by_north = by_east[size:], by_north[size:]
    for i in range(size):
        out[2 * i] = east * by_east[i] + north * by_north[i]
        out[2 * i + 1] = east * down_by_east[i] + north * down_by_north[i]
    return velocity
