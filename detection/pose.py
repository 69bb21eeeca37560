"""A lens that points one way, and where each of its pixels then looks.

A fixed camera has one pose for all its frames: its maps are made once, and must not be changed.
"""

import math
from functools import cached_property

import numpy as np

from detection.arrays import Floats
from detection.kernels import pixelwise
from detection.lens import Lens

LOWEST_UP = 0.02
"""Rays nearer the horizon than this (about 1°) are placed on the plane as if they were at it."""
# A tracker with no site has no known tilt. The middle of the range keeps perspective plausible.
_ASSUMED_TILT = (0.0, -math.sqrt(0.5), math.sqrt(0.5))
_STEP = 0.01  # on the plane, for the finite differences; under a pixel
# Of arctan(t) / t in t², from the highest power: Abramowitz and Stegun, 4.4.49. Good to 2e-8.
_ARCTAN = (
    *(0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400),
    *(0.1065626393, -0.1420889944, 0.1999355085, -0.3333314528, 1.0),
)


class Pose:
    """`sun` is the direction that a tracker follows, if it is known."""

    def __init__(self, lens: Lens, sun: Floats | None = None) -> None:
        self.lens, self._sun = lens, sun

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
    def _placed(self) -> Floats:
        return _place(self.lens.grid_rays, self.axes)

    @cached_property
    def up(self) -> Floats:
        """The sine of every pixel's elevation, in single precision."""
        return self._placed[2]

    @cached_property
    def points(self) -> Floats:
        """Where every pixel lies on the plane, in single precision: shape (2, rows, columns)."""
        return self._placed[:2]

    @cached_property
    def jacobian(self) -> Floats:
        """The image motion for a unit step on the plane: (east or north, x or y, rows, columns)."""
        moved = np.array([self.project(self.points, *step) for step in ((_STEP, 0), (0, _STEP))])
        moved -= self.project(self.points, 0, 0)
        moved *= 1 / _STEP
        return moved

    def project(self, points: Floats, east: float, north: float) -> Floats:
        """The pixels that show plane points, once shifted. Both have shape (2, rows, columns)."""
        return _project(points, float(east), float(north), self.axes, self._optics)

    @cached_property
    def _optics(self) -> Floats:
        lens, camera = self.lens, self.lens.camera
        bend = (camera.lens == "fisheye", camera.distortion or 0, lens.reach)
        return np.array([*lens.focal_px.tolist(), *lens.centre.tolist(), *bend], float)


def leaning(tilt_deg: float, azimuth_deg: float) -> Floats:
    """The shortest rotation that leans the vertical toward a bearing, by Rodrigues' formula."""
    tilt, azimuth = math.radians(tilt_deg), math.radians(azimuth_deg)
    east, north = math.sin(azimuth), math.cos(azimuth)
    cross = np.array([[0, 0, east], [0, 0, north], [-east, -north, 0]])
    return np.eye(3) + math.sin(tilt) * cross + (1 - math.cos(tilt)) * cross @ cross


@pixelwise
def _place(rays: Floats, axes: Floats) -> Floats:
    """East and north on the plane, and up."""
    placed = np.empty((3, rays.shape[0], rays.shape[1]), np.float32)
    flat, east, north, ups = rays.ravel(), placed[0].ravel(), placed[1].ravel(), placed[2].ravel()
    for i in range(ups.size):
        right, down, forward = flat[3 * i], flat[3 * i + 1], flat[3 * i + 2]
        ups[i] = up = right * axes[0, 2] + down * axes[1, 2] + forward * axes[2, 2]
        scale = 1 / max(up, LOWEST_UP)
        east[i] = scale * (right * axes[0, 0] + down * axes[1, 0] + forward * axes[2, 0])
        north[i] = scale * (right * axes[0, 1] + down * axes[1, 1] + forward * axes[2, 1])
    return placed


@pixelwise
def _project(points: Floats, east: float, north: float, axes: Floats, optics: Floats) -> Floats:
    focal_x, focal_y, centre_x, centre_y, is_fisheye, distortion, reach = optics
    r0, r1, r2, d0, d1, d2, f0, f1, f2 = axes.ravel()
    pixels = np.empty_like(points)
    easts, norths = points[0].ravel(), points[1].ravel()
    xs, ys = pixels[0].ravel(), pixels[1].ravel()
    if not (is_fisheye or distortion):  # the same, without the square root
        for i in range(xs.size):
            e, n = easts[i] + east, norths[i] + north
            scale = 1 / max(f0 * e + f1 * n + f2, 1e-3)
            xs[i] = centre_x + focal_x * (r0 * e + r1 * n + r2) * scale
            ys[i] = centre_y + focal_y * (d0 * e + d1 * n + d2) * scale
        return pixels
    for i in range(xs.size):
        e, n = easts[i] + east, norths[i] + north
        right, down, forward = r0 * e + r1 * n + r2, d0 * e + d1 * n + d2, f0 * e + f1 * n + f2
        radius = math.sqrt(right * right + down * down) + 1e-12
        # What is behind a pinhole lands far outside the image.
        out = _angle(radius, forward) if is_fisheye else radius / max(forward, 1e-3)
        u = out / reach
        scale = out / radius * (1 + distortion * (u * u - 1 if u < 1 else 2 - 2 / u))
        xs[i], ys[i] = centre_x + focal_x * right * scale, centre_y + focal_y * down * scale
    return pixels


@pixelwise
def _angle(across: float, forward: float) -> float:
    """`atan2` for a positive first argument, in a form that vectorises."""
    ahead = abs(forward)
    ratio, series = min(across, ahead) / max(across, ahead), 0.0
    for coefficient in _ARCTAN:
        series = series * ratio * ratio + coefficient
    angle = ratio * series if across < ahead else math.pi / 2 - ratio * series
    return angle if forward >= 0 else math.pi - angle
