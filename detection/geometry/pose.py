"""A lens that points one way, and where each of its pixels then looks.

A fixed camera has one pose for all its frames: its maps are made once, and must not be changed.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np

from detection.common.arrays import Floats, Single
from detection.geometry.lens import Lens
from detection.kernels import ONE, TWO, ZERO, formula, pixelwise, singles

LOWEST_UP = 0.02
"""Rays nearer the horizon than this (about 1°) are placed on the plane as if they were at it."""
# A tracker with no site has no known tilt. The middle of the range keeps perspective plausible.
_ASSUMED_TILT = (0.0, -math.sqrt(0.5), math.sqrt(0.5))
_STEP = 0.01  # on the plane, for the finite differences; under a pixel
# Of arctan(t) / t in t², from the highest power: Abramowitz and Stegun, 4.4.49. Good to 2e-8.
_ARCTAN = singles(
    *(0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400),
    *(0.1065626393, -0.1420889944, 0.1999355085, -0.3333314528, 1.0),
)
_LOWEST_UP, _NEAREST, _TINY, _PI = singles(LOWEST_UP, 1e-3, 1e-12, math.pi)


class Pose:
    """`sun` is the direction that a tracker follows, if it is known."""

    def __init__(self, lens: Lens, sun: Floats | None = None) -> None:
        self.lens, self._sun = lens, sun

    def turned_to(self, sun: Floats | None) -> Self:
        """The same lens on a tracker, at another time."""
        turned = type(self)(self.lens, sun)
        turned._rays, turned._bend = self._rays, self._bend
        return turned

    @cached_property
    def axes(self) -> Floats:
        """Rows: the directions of the image's right, its down, and the optical axis."""
        camera = self.lens.camera
        if camera.mount == "zenith":
            top = math.radians(camera.top_azimuth_deg)
            forward, down = (0.0, 0.0, 1.0), (-math.sin(top), -math.cos(top), 0.0)
            right = (down[1], -down[0], 0.0)
        else:
            forward = _ASSUMED_TILT if self._sun is None else self._sun.tolist()
            azimuth, up = math.atan2(forward[0], forward[1]), forward[2]
            right = (math.cos(azimuth), -math.sin(azimuth), 0.0)
            down = (-up * right[1], up * right[0], -math.sqrt(max(1 - up**2, 0)))
        axes = np.array([right, down, forward])
        if camera.mirrored:
            axes[0] *= -1
        if not camera.tilt_deg:
            return axes
        return axes @ leaning(camera.tilt_deg, camera.tilt_azimuth_deg or 0).T

    @cached_property
    def directions(self) -> Floats:
        """Where every pixel looks, shape (rows, columns, 3)."""
        rays = self.lens.grid_rays
        return (rays.reshape(-1, 3) @ self.axes).reshape(rays.shape)

    @cached_property
    def up(self) -> Floats:
        """The sine of every pixel's elevation, in single precision."""
        return _rise(self._rays, self.optics)

    @cached_property
    def points(self) -> Floats:
        """Where every pixel lies on the plane, in single precision: shape (2, rows, columns)."""
        return _place(self._rays, self.up, self.optics)

    @cached_property
    def jacobian(self) -> Floats:
        """The image motion for a unit step on the plane: (east or north, x or y, rows, columns)."""
        return _jacobian(self.points, self.optics)

    @cached_property
    def _rays(self) -> Floats:
        return np.ascontiguousarray(np.moveaxis(self.lens.grid_rays, -1, 0), np.float32)

    @cached_property
    def _bend(self) -> list[float]:
        lens, camera = self.lens, self.lens.camera
        shape = (camera.lens == "fisheye", camera.distortion or 0, lens.reach)
        return [*lens.focal_px.tolist(), *lens.centre.tolist(), *map(float, shape)]

    @cached_property
    def optics(self) -> Floats:
        """The axes and the lens, as `projected` takes them."""
        right, down, forward = self.axes.tolist()
        return np.array(right + down + forward + self._bend, np.float32)


def leaning(tilt_deg: float, azimuth_deg: float) -> Floats:
    """The shortest rotation that leans the vertical toward a bearing, by Rodrigues' formula."""
    tilt, azimuth = math.radians(tilt_deg), math.radians(azimuth_deg)
    east, north = math.sin(azimuth), math.cos(azimuth)
    cross = np.array([[0, 0, east], [0, 0, north], [-east, -north, 0]])
    return np.eye(3) + math.sin(tilt) * cross + (1 - math.cos(tilt)) * cross @ cross


@pixelwise
def _rise(rays: Floats, optics: Floats) -> Floats:
    up = np.empty_like(rays[0])
    out, right, down, forward = up.ravel(), rays[0].ravel(), rays[1].ravel(), rays[2].ravel()
    r, d, f = optics[2], optics[5], optics[8]
    for i in range(out.size):
        out[i] = right[i] * r + down[i] * d + forward[i] * f
    return up


@pixelwise
def _place(rays: Floats, up: Floats, optics: Floats) -> Floats:
    points = np.empty_like(rays[:2])
    ups, right, down, forward = up.ravel(), rays[0].ravel(), rays[1].ravel(), rays[2].ravel()
    for axis in range(2):
        out, r, d, f = points[axis].ravel(), optics[axis], optics[3 + axis], optics[6 + axis]
        for i in range(out.size):
            out[i] = (right[i] * r + down[i] * d + forward[i] * f) / max(ups[i], _LOWEST_UP)
    return points


@pixelwise
def _jacobian(points: Floats, optics: Floats) -> Floats:
    jacobian, here = np.empty((2, *points.shape), np.float32), projected(points, 0.0, 0.0, optics)
    for axis in range(2):
        there = projected(points, _STEP * (1 - axis), _STEP * axis, optics)
        out, start, end = jacobian[axis].ravel(), here.ravel(), there.ravel()
        for i in range(out.size):
            out[i] = (end[i] - start[i]) * np.float32(1 / _STEP)
    return jacobian


@pixelwise
def projected(points: Floats, east: float, north: float, optics: Floats) -> Floats:
    """The pixels that show plane points, once shifted. Both have shape (2, rows, columns)."""
    r0, r1, r2, d0, d1, d2, f0, f1, f2 = optics[:9]
    focal_x, focal_y, centre_x, centre_y, is_fisheye, distortion, reach = optics[9:]
    pixels = np.empty_like(points)
    easts, norths = points[0].ravel(), points[1].ravel()
    xs, ys = pixels[0].ravel(), pixels[1].ravel()
    if not (is_fisheye or distortion):  # the same, without the square root
        for i in range(xs.size):
            e, n = easts[i] + np.float32(east), norths[i] + np.float32(north)
            scale = ONE / max(f0 * e + f1 * n + f2, _NEAREST)
            xs[i] = centre_x + focal_x * (r0 * e + r1 * n + r2) * scale
            ys[i] = centre_y + focal_y * (d0 * e + d1 * n + d2) * scale
        return pixels
    for i in range(xs.size):
        e, n = easts[i] + np.float32(east), norths[i] + np.float32(north)
        right, down, forward = r0 * e + r1 * n + r2, d0 * e + d1 * n + d2, f0 * e + f1 * n + f2
        radius = np.sqrt(right * right + down * down) + _TINY
        # What is behind a pinhole lands far outside the image.
        out = _angle(radius, forward) if is_fisheye else radius / max(forward, _NEAREST)
        u = out / reach
        scale = out / radius * (ONE + distortion * (u * u - ONE if u < ONE else TWO - TWO / u))
        xs[i], ys[i] = centre_x + focal_x * right * scale, centre_y + focal_y * down * scale
    return pixels


@formula
def _angle(across: Single, forward: Single) -> Single:
    """`atan2` for a positive first argument, in a form that vectorises."""
    ahead = abs(forward)
    ratio, series = min(across, ahead) / max(across, ahead), ZERO
    for coefficient in _ARCTAN:
        series = series * ratio * ratio + coefficient
    angle = ratio * series if across < ahead else _PI / TWO - ratio * series
    return angle if forward >= 0 else _PI - angle
