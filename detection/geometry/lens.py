"""From pixels to the rays that they see, and back, in the camera's own axes.

An ideal fisheye puts a ray at a radius in proportion to its angle from the axis, and a pinhole in
proportion to that angle's tangent. Let u be that radius as a share of the *reach*: the horizon of a
fisheye, or the corner of a pinhole. A distortion k moves it to u + k (u³ - u), the first radial
term of Brown (1966) scaled so that the reach stays where it is. Farther out it goes on straight.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats

_NEWTON_STEPS = 8  # to rounding error, for any distortion that a camera may have
_TABLE_STEPS = 4096  # of `radial_scales`: straight lines between them miss by under 0.001 px
_LEAST_COSINE = 1e-3  # in that table, rays behind a pinhole count as this far in front of it


@dataclass(frozen=True)
class Lens:
    """The lens for frames of `input_shape` that were reduced to `shape` (rows, columns).

    Frames of another size than the camera's `frame_px` are taken to be scaled from it, and cut
    evenly from two sides if their shape differs.
    """

    camera: Camera
    input_shape: tuple[int, int]
    shape: tuple[int, int]

    @cached_property
    def _described_px(self) -> Floats:
        return np.array(self.camera.frame_px or self.input_shape[::-1], float)

    @cached_property
    def _scale(self) -> Floats:
        zoom = np.max(self.input_shape[::-1] / self._described_px)
        return zoom * np.divide(self.shape, self.input_shape)[::-1]

    @cached_property
    def centre(self) -> Floats:
        """The pixel (x, y) on the optical axis."""
        middle = (np.array(self.shape[::-1]) - 1) / 2
        if self.camera.centre_px is None:
            return middle
        return middle + (self.camera.centre_px - (self._described_px - 1) / 2) * self._scale

    @cached_property
    def reach(self) -> float:
        """The radius, in focal lengths, that distortion leaves where it is."""
        if self.camera.lens == "fisheye":
            return math.pi / 2
        assert self.camera.diagonal_fov_deg is not None
        return math.tan(math.radians(self.camera.diagonal_fov_deg / 2))

    @cached_property
    def focal_px(self) -> Floats:
        """Pixels per radian on the optical axis, along x and y, if there were no distortion."""
        if self.camera.lens == "fisheye":
            assert self.camera.horizon_radius_px is not None
            return self.camera.horizon_radius_px / self.reach * self._scale
        return math.hypot(*self._described_px) / 2 / self.reach * self._scale

    def rays(self, pixels: Floats) -> Floats:
        """Unit vectors (right, down, forward) through pixels of shape (..., 2)."""
        offset = (pixels - self.centre) / self.focal_px
        radius = np.linalg.norm(offset, axis=-1, keepdims=True)
        if self.camera.distortion:
            ideal = self._undistorted(radius)
            offset, radius = offset / self._stretch(ideal), ideal
        if self.camera.lens == "fisheye":
            return np.concatenate([offset * np.sinc(radius / np.pi), np.cos(radius)], axis=-1)
        return np.concatenate([offset, np.ones_like(radius)], axis=-1) / np.hypot(1, radius)

    def pixels(self, rays: Floats) -> Floats:
        """The pixels that see rays of shape (..., 3) and of any length. NaN behind a pinhole."""
        across, forward = rays[..., :2], rays[..., 2:]
        if self.camera.lens == "fisheye":
            radius = np.maximum(np.linalg.norm(across, axis=-1, keepdims=True), 1e-12)
            offset = across * np.arctan2(radius, forward) / radius
        else:
            offset = across / np.where(forward > 0, forward, np.nan)
        if self.camera.distortion:
            offset = offset * self._stretch(np.linalg.norm(offset, axis=-1, keepdims=True))
        return offset * self.focal_px + self.centre

    @cached_property
    def grid(self) -> Floats:
        """Every pixel's (x, y), shape (rows, columns, 2)."""
        return np.stack(list(np.indices(self.shape, float)[::-1]), axis=-1)

    @cached_property
    def grid_rays(self) -> Floats:
        """Every pixel's unit vector (right, down, forward), shape (rows, columns, 3)."""
        return self.rays(self.grid)

    @cached_property
    def ray_components(self) -> Floats:
        """`grid_rays` as float32 of shape (3, pixels), in which it is quickest to rotate."""
        return np.ascontiguousarray(self.grid_rays.reshape(-1, 3).T, np.float32)

    @cached_property
    def radial_scales(self) -> Floats:
        """The lens as a float32 table, over cosines of the angle from the axis from -1 to 1.

        An entry is the image's radius in focal lengths, divided by that angle's sine.
        """
        least = _LEAST_COSINE if self.camera.lens == "pinhole" else -1
        cosines = np.linspace(-1, 1, _TABLE_STEPS + 1).clip(least)
        sines = np.sqrt(1 - cosines**2).clip(1e-6)
        xs = self.pixels(np.column_stack([sines, 0 * sines, cosines]))[:, 0]
        return ((xs - self.centre[0]) / self.focal_px[0] / sines).astype(np.float32)

    @cached_property
    def solid_angles_sr(self) -> Floats:
        """How much sky each pixel takes in, shape (rows, columns)."""
        radius = np.linalg.norm((self.grid - self.centre) / self.focal_px, axis=-1)
        radius = self._undistorted(radius)
        is_fisheye = self.camera.lens == "fisheye"
        shrinking = np.sinc(radius / np.pi) if is_fisheye else (1 + radius**2) ** -1.5
        return shrinking / (self._stretch(radius) * self._slope(radius) * self.focal_px.prod())

    def _stretch(self, ideal: Floats) -> Floats:
        """The true radius over the ideal one."""
        u = ideal / self.reach
        bend = np.where(u < 1, u * u - 1, 2 - 2 / np.maximum(u, 1))
        return 1 + (self.camera.distortion or 0) * bend

    def _slope(self, ideal: Floats) -> Floats:
        """How fast the true radius grows with the ideal one."""
        return 1 + (self.camera.distortion or 0) * (3 * np.minimum(ideal / self.reach, 1) ** 2 - 1)

    def _undistorted(self, radius: Floats) -> Floats:
        ideal = radius
        for _ in range(_NEWTON_STEPS if self.camera.distortion else 0):
            ideal = ideal - (ideal * self._stretch(ideal) - radius) / self._slope(ideal)
        return ideal
