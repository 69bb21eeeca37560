"""A lens that points one way: the ground plane under its pixels, and the way back to them.

A fixed camera has one pose for all its frames. Its maps are made once, and must not be changed.
"""

import math
from functools import cached_property

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.geometry.lens import Lens
from detection.kernels import ONE, TWO, ZERO, pixelwise

LOWEST_UP = 0.02
"""Rays nearer the horizon than this (about 1°) are placed on the plane as if they were at it."""
# A Sun-following camera with no site has no known tilt. 45° keeps its perspective plausible.
_ASSUMED_AXIS = (0.0, -math.sqrt(0.5), math.sqrt(0.5))
_JACOBIAN_STEP = 0.01  # on the plane, for finite differences: under a pixel


class Pose:
    """The orientation of a lens. Its maps are float32, with their components first.

    Parameters
    ----------
    lens
        The lens, whose camera gives the mount.
    sun
        For a Sun-following mount: the unit vector (east, north, up) to the Sun, if it is known.
    """

    def __init__(self, lens: Lens, sun: Floats | None = None) -> None:
        self.lens, self._sun = lens, sun

    @cached_property
    def axes(self) -> Floats:
        """Shape (3, 3). Its rows are the directions of the image's right, its down and the axis."""
        camera = self.lens.camera
        if camera.mount == "zenith":
            top = math.radians(camera.top_azimuth_deg)
            forward, down = (0.0, 0.0, 1.0), (-math.sin(top), -math.cos(top), 0.0)
            right = (down[1], -down[0], 0.0)
        else:
            forward = _ASSUMED_AXIS if self._sun is None else self._sun.tolist()
            azimuth, up = math.atan2(forward[0], forward[1]), forward[2]
            right = (math.cos(azimuth), -math.sin(azimuth), 0.0)
            down = (-up * right[1], up * right[0], -math.sqrt(max(1 - up**2, 0)))
        axes = np.array([right, down, forward])
        if camera.mirrored:
            axes[0] *= -1
        if not camera.tilt_deg:
            return axes
        return axes @ tilt_rotation(camera.tilt_deg, camera.tilt_azimuth_deg or 0).T

    @cached_property
    def directions(self) -> Floats:
        """Where every pixel looks, in double precision: shape (rows, columns, 3)."""
        rays = self.lens.grid_rays
        return (rays.reshape(-1, 3) @ self.axes).reshape(rays.shape)

    @cached_property
    def up(self) -> Floats:
        """The sine of every pixel's elevation, shape (rows, columns)."""
        return (self._single_axes[:, 2] @ self.lens.ray_components).reshape(self.lens.shape)

    @cached_property
    def points(self) -> Floats:
        """Where every pixel lies on the ground plane: shape (east or north, rows, columns)."""
        level = self._single_axes[:, :2].T @ self.lens.ray_components
        return level.reshape(2, *self.lens.shape) / np.maximum(self.up, LOWEST_UP)

    @cached_property
    def jacobian(self) -> Floats:
        """Pixels for a unit step on the plane: shape (east or north, x or y, rows, columns)."""
        points, step = self.points, _JACOBIAN_STEP
        stepped = np.array([self.project(points, east=step), self.project(points, north=step)])
        return (stepped - self.project(points)) / step

    def velocity_px_s(self, wind: Floats) -> Floats:
        """The image motion that a wind causes in a still camera: shape (rows, columns, x or y).

        It is `View.velocity_px_s` to first order, which is quicker.
        """
        (by_east, by_north), (east, north) = self.jacobian, wind.tolist()
        return np.asarray(cv2.merge(list(east * by_east + north * by_north)))

    def project(self, points: Floats, east: float = 0.0, north: float = 0.0) -> Floats:
        """The pixels that show points of the ground plane.

        Parameters
        ----------
        points
            East and north, as float32 of shape (2, rows, columns).
        east, north
            A shift, to be added to every point.

        Returns
        -------
        x and y, of the same shape. What is behind a pinhole lands far outside the image.
        """
        lens = self.lens
        optics = self._single_axes, lens.radial_scales, lens.focal_px, lens.centre
        return _project(points, east, north, *optics)

    @cached_property
    def _single_axes(self) -> Floats:
        return self.axes.astype(np.float32)


def tilt_rotation(tilt_deg: float, azimuth_deg: float) -> Floats:
    """The (3, 3) rotation that tilts the vertical toward a bearing, by Rodrigues' formula."""
    tilt, azimuth = math.radians(tilt_deg), math.radians(azimuth_deg)
    east, north = math.sin(azimuth), math.cos(azimuth)
    cross = np.array([[0, 0, east], [0, 0, north], [-east, -north, 0]])
    return np.eye(3) + math.sin(tilt) * cross + (1 - math.cos(tilt)) * cross @ cross


@pixelwise
def _project(
    points: Floats,
    shift_east: float,
    shift_north: float,
    axes: Floats,
    radial_scales: Floats,
    focal_px: Floats,
    centre_px: Floats,
) -> Floats:
    """Turn each point's ray into the camera's axes, and bend it by `Lens.radial_scales`."""
    focal_x, focal_y = np.float32(focal_px[0]), np.float32(focal_px[1])
    centre_x, centre_y = np.float32(centre_px[0]), np.float32(centre_px[1])
    pixels = np.empty_like(points)
    easts, norths = points[0].ravel(), points[1].ravel()
    xs, ys = pixels[0].ravel(), pixels[1].ravel()
    entries, parts = np.empty(xs.size, np.uint32), np.empty_like(xs)
    last = np.float32(radial_scales.size - 1)
    for i in range(xs.size):
        east, north = easts[i] + np.float32(shift_east), norths[i] + np.float32(shift_north)
        up = ONE / np.sqrt(east * east + north * north + ONE)
        xs[i] = (axes[0, 0] * east + axes[0, 1] * north + axes[0, 2]) * up * focal_x
        ys[i] = (axes[1, 0] * east + axes[1, 1] * north + axes[1, 2]) * up * focal_y
        cosine = (axes[2, 0] * east + axes[2, 1] * north + axes[2, 2]) * up
        position = (cosine + ONE) / TWO * last
        entry = np.floor(min(position if position > ZERO else ZERO, last - ONE))
        entries[i], parts[i] = np.int32(entry), position - entry
    following = radial_scales[1:]
    for i in range(xs.size):  # A loop with no look-ups vectorises, so these have their own.
        low, high = radial_scales[entries[i]], following[entries[i]]
        scale = low + parts[i] * (high - low)
        xs[i], ys[i] = centre_x + scale * xs[i], centre_y + scale * ys[i]
    return pixels
