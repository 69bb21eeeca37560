"""Where a camera's keys put the horizon, the compass points and the Sun, as shapes for an SVG."""

import math
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.geometry.sun import sun_direction
from detection.geometry.view import View, to_plane

# The drawing's own width, so that lines and letters have one size for every camera.
WIDTH = 640
# Letters keep this far from the picture's edge.
_MARGIN = 24
# A narrow lens sees at least two of these circles, and a fisheye isn't crowded by them.
_ELEVATIONS_DEG = (0, 15, 30, 45, 60, 75)
_COMPASS_DEG = {"N": 0, "E": 90, "S": 180, "W": 270}
# The Sun's path is drawn this far either side of the frame, at this step.
_PATH_REACH_S, _PATH_STEP_S = 12 * 3600, 600


class Mark(NamedTuple):
    text: str
    x: float
    y: float


@dataclass(frozen=True)
class Overlay:
    """Lines are the `points` of SVG polylines. `sun` is None unless it is in the picture."""

    width: int
    height: int
    horizon: list[str]
    circles: list[str]
    elevations: list[Mark]
    north: list[str]
    compass: list[Mark]
    sun: Mark | None
    sun_path: list[str]
    notes: list[str]


def draw(camera: Camera, time_s: float, shape: tuple[int, int], is_blank: bool = False) -> Overlay:
    """The overlay for a frame of `shape` (rows, columns), taken at a Unix time.

    If the picture `is_blank`, a Sun that is down casts no doubt on the site.
    """
    canvas = _Canvas(View(camera, time_s, shape), shape)
    view, notes = canvas.view, []
    circles, compass, north = {}, [], []
    if view.is_oriented:
        around = np.linspace(0, 360, 721)
        circles = {up: canvas.place(_direction(around, up)) for up in _ELEVATIONS_DEG}
        rays = {letter: canvas.towards(bearing) for letter, bearing in _COMPASS_DEG.items()}
        compass = [Mark(letter, *ray[-1].tolist()) for letter, ray in rays.items() if len(ray)]
        north = canvas.lines(rays["N"])
        if not canvas.holds(circles[0]).any():
            notes.append("The horizon is outside the picture.")
    else:
        notes.append("Give the latitude and longitude to see north and the horizon.")

    sun, sun_path = None, []
    if view.sun is not None and view.sun[2] < 0:
        advice = "" if is_blank else " Check the longitude's sign."
        notes.append(f"The Sun is below the horizon here at this time.{advice}")
    elif view.sun_pixel is None and view.sun is None:
        notes.append("Give the latitude and longitude to see the Sun.")
    elif view.sun_pixel is not None and canvas.holds(spot := canvas.scaled(view.sun_pixel)):
        sun = Mark("Sun", *spot.tolist())
    else:
        notes.append("The Sun is outside the picture at this time.")
    if camera.mount == "sun-tracker":
        notes.append(
            "A Sun-following mount holds the Sun at the centre whether it is mirrored or not."
            " Check east and west against a landmark or a known wind."
        )
    elif view.sun is not None:
        offsets_s = range(-_PATH_REACH_S, _PATH_REACH_S + 1, _PATH_STEP_S)
        path = np.array([sun_direction(camera, time_s + offset) for offset in offsets_s])
        sun_path = canvas.lines(np.where(path[:, 2:] >= 0, canvas.place(path), np.nan))

    return Overlay(
        width=WIDTH,
        height=canvas.height,
        horizon=canvas.lines(circles[0]) if circles else [],
        circles=[line for up, points in circles.items() if up for line in canvas.lines(points)],
        elevations=[
            Mark(f"{up}°" if up else "Horizon", *seen[len(seen) // 8].tolist())
            for up, points in circles.items()
            if len(seen := points[canvas.holds(points, 2 * _MARGIN)])
        ],
        north=north,
        compass=compass,
        sun=sun,
        sun_path=sun_path,
        notes=notes,
    )


def _direction(azimuth_deg: Floats, elevation_deg: float) -> Floats:
    azimuth, up = np.radians(azimuth_deg), math.radians(elevation_deg)
    level = math.cos(up) * np.stack([np.sin(azimuth), np.cos(azimuth)], axis=-1)
    return np.column_stack([level, np.full(len(level), math.sin(up))])


class _Canvas:
    """A view, in the drawing's coordinates."""

    def __init__(self, view: View, shape: tuple[int, int]) -> None:
        self.view = view
        self._scale = WIDTH / shape[1]
        self.height = max(round(shape[0] * self._scale), 1)

    def scaled(self, pixels: Floats) -> Floats:
        return ((pixels + 0.5) * self._scale).round(1)

    def place(self, directions: Floats) -> Floats:
        return self.scaled(self.view.pixels(directions))

    def holds(self, points: Floats, margin: float = 0) -> np.typing.NDArray[np.bool_]:
        inside = (points >= margin) & (points <= np.array([WIDTH, self.height]) - margin)
        return np.asarray(inside.all(axis=-1))

    def towards(self, bearing_deg: float) -> Floats:
        """The track of a cloud that leaves the optical axis on a bearing, while it is in view."""
        start, bearing = to_plane(self.view.axes[2]), math.radians(bearing_deg)
        distances = np.tan(np.linspace(0, math.radians(89.5), 720))
        track = start + np.outer(distances, [math.sin(bearing), math.cos(bearing)])
        points = self.scaled(self.view.plane_to_pixels(track))
        return points[self.holds(points, _MARGIN)]

    def lines(self, points: Floats) -> list[str]:
        """A polyline for each stretch that is in the picture or near it."""
        stretches = groupby(
            zip(points.tolist(), self.holds(points, -WIDTH), strict=True), lambda pair: pair[1]
        )
        return [" ".join(f"{x},{y}" for (x, y), _ in run) for is_near, run in stretches if is_near]
