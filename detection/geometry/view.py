"""Where each pixel looks at one instant.

Pixels are (x, y): right and down, with whole numbers at their centres. Directions are unit vectors
(east, north, up). The *ground plane* is (east, north) divided by height: there a flat layer in a
uniform wind moves by a translation, whatever the lens and however the camera turns. A *wind* is
that translation per second, so its length times 1000 is the speed in m/s per km of height.
"""

import math
from functools import cached_property, lru_cache
from weakref import WeakValueDictionary

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.geometry.lens import Lens
from detection.geometry.pose import LOWEST_UP, Pose
from detection.geometry.sun import sun_direction

_Key = tuple[Camera, tuple[int, int], tuple[int, int]]
_in_use: WeakValueDictionary[_Key, Pose] = WeakValueDictionary()


@lru_cache(maxsize=64)
def _shared_pose(key: _Key) -> Pose:
    """One for each of the latest lenses, and for each that a view still has."""
    return _in_use.setdefault(key, Pose(Lens(*key)))


class View:
    """A camera's geometry at one instant.

    Parameters
    ----------
    camera, time_s
        The camera, and the Unix time.
    input_shape, shape
        Rows and columns of its frames as they come, and at the working size if that differs.
    knows_sun
        False where the clock or the site is in doubt.

    Attributes
    ----------
    sun
        The unit vector (east, north, up) to the Sun; None if that is unknown.
    """

    def __init__(
        self,
        camera: Camera,
        time_s: float,
        input_shape: tuple[int, int],
        shape: tuple[int, int] | None = None,
        knows_sun: bool = True,
    ) -> None:
        self.camera = camera
        self.time_s = time_s
        self.sun = sun_direction(camera, time_s) if knows_sun else None
        self._shared = _shared_pose((camera, input_shape, shape or input_shape))
        self.lens = self._shared.lens
        self.pose = self._shared if camera.mount == "zenith" else Pose(self.lens, self.sun)

    @property
    def is_oriented(self) -> bool:
        """Whether north and the horizon are known. A Sun-following mount needs a site for that."""
        return self.camera.mount == "zenith" or self.sun is not None

    @property
    def axes(self) -> Floats:
        """Rows: the directions of the image's right, its down, and the optical axis."""
        return self.pose.axes

    @property
    def directions(self) -> Floats:
        """Where every pixel looks, shape (rows, columns, 3)."""
        return self.pose.directions

    @property
    def up(self) -> Floats:
        """The sine of every pixel's elevation, as float32 of shape (rows, columns)."""
        return self.pose.up

    @cached_property
    def plane(self) -> Floats:
        """Where every pixel lies on the plane, shape (rows, columns, 2)."""
        return to_plane(self.directions)

    @cached_property
    def sun_pixel(self) -> Floats | None:
        """The Sun's (x, y), which may be outside the frame. None if unknown or behind the lens."""
        if self.camera.mount == "sun-tracker":
            return self.lens.centre
        pixel = None if self.sun is None else self.pixels(self.sun)
        return pixel if pixel is not None and np.isfinite(pixel).all() else None

    def pixels(self, directions: Floats) -> Floats:
        """Where directions of shape (..., 3) appear in the image."""
        return self.lens.pixels(directions @ self.axes.T)

    def plane_to_pixels(self, points: Floats) -> Floats:
        """Where plane points of shape (..., 2) appear in the image."""
        return self.lens.pixels(points @ self.axes[:, :2].T + self.axes[:, 2])

    def pixels_to_plane(self, pixels: Floats) -> Floats:
        """Where pixels of shape (..., 2) lie on the plane."""
        return to_plane(self.lens.rays(pixels) @ self.axes)

    def velocity_px_s(self, wind: Floats) -> Floats:
        """The image motion that a wind causes in a still camera, shape (rows, columns, 2)."""
        return self.plane_to_pixels(self.plane + wind) - self.plane_to_pixels(self.plane)


def to_plane(directions: Floats) -> Floats:
    """The points (east, north) of the ground plane, for unit vectors of shape (..., 3)."""
    return directions[..., :2] / np.maximum(directions[..., 2:], LOWEST_UP)


def direction_and_speed(wind: Floats) -> tuple[float, float]:
    """The bearing in degrees that a wind comes from, and its speed in m/s per km of height.

    `wind` is east and north on the ground plane, per second.
    """
    east, north = wind.tolist()
    return math.degrees(math.atan2(-east, -north)) % 360, 1000 * math.hypot(east, north)


def wind_vector(direction_from_deg: float, speed_per_km: float) -> Floats:
    """East and north on the ground plane, per second, for a speed in m/s per km of height."""
    bearing = math.radians(direction_from_deg)
    return -speed_per_km / 1000 * np.array([math.sin(bearing), math.cos(bearing)])
