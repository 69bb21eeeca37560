"""A frame's cloud motion, prepared for drawing as arrows over the picture."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.geometry.view import View
from detection.results import FrameResult, Maps

# Arrows across the picture: enough to show the field's shape, few enough to see the cloud.
ARROW_COLUMNS = 10
# Round speeds in m/s per km. The key is the first that no layer exceeds, so arrows keep apart.
KEY_SPEEDS_PER_KM = (1, 2, 5, 10, 20, 50)
# Enough to follow a day's weather with a slider, and about a megabyte for a thermal camera.
MAX_SAMPLED_FRAMES = 24


@dataclass(frozen=True, eq=False)
class Motion:
    """The motion of the cloud in one frame. Positions are in working pixels from the top left.

    Attributes
    ----------
    cleaned
        The picture under the arrows: `Maps.cleaned`, of shape (rows, columns).
    speed_per_km, direction_from_deg
        The wind of the layer seen in each pixel, of the same shape. NaN where it is unknown.
    arrows
        For each layer, an array of shape (arrows, 4): the centre (x, y) and the extent (dx, dy).
        An arrow points where its cloud goes in the picture. Its length shows the speed per km of
        height, not the speed in pixels, so one key holds all over a picture with perspective.
    key_speed_per_km, key_length_px
        The speed for which an arrow of that length stands. The speed is None if there is no arrow.
    north_deg
        The direction of northward motion at the picture's centre, clockwise from its top.
    sun_px
        The Sun's (x, y), which may be outside the picture.
    """

    time: datetime
    cleaned: Floats
    speed_per_km: Floats
    direction_from_deg: Floats
    arrows: list[Floats]
    key_speed_per_km: int | None
    key_length_px: int
    north_deg: float | None
    sun_px: Floats | None

    @classmethod
    def from_maps(cls, maps: Maps, camera: Camera, time: datetime) -> Self:
        """The motion in the maps of a frame that `camera` took at `time`."""
        rows, columns = maps.mask.shape
        view = View(camera, time.timestamp(), maps.input_shape, (rows, columns))
        layer_masks = [maps.mask == index + 1 for index in range(len(maps.velocity_px_s))]
        velocity_px_s = np.full((rows, columns, 2), np.nan)
        for seen, field in zip(layer_masks, maps.velocity_px_s, strict=True):
            velocity_px_s[seen] = field[seen]
        wind = view.pixels_to_plane(view.lens.grid + velocity_px_s) - view.plane
        east, north = np.moveaxis(wind, -1, 0)
        speed_per_km = 1000 * np.hypot(east, north)
        bearing_deg = np.degrees(np.arctan2(-east, -north)) % 360

        spacing_px = max(columns // ARROW_COLUMNS, 1)
        on_grid = np.zeros((rows, columns), bool)
        on_grid[spacing_px // 2 :: spacing_px, spacing_px // 2 :: spacing_px] = True
        on_grid &= (speed_per_km > 0) & velocity_px_s.any(axis=-1)
        drawn = [on_grid & seen for seen in layer_masks]
        fastest = max((np.median(speed_per_km[at]) for at in drawn if at.any()), default=0)
        key = next((one for one in KEY_SPEEDS_PER_KM if one >= fastest), KEY_SPEEDS_PER_KM[-1])
        arrows = []
        for at in drawn:
            scale = spacing_px * speed_per_km[at] / key / np.hypot(*velocity_px_s[at].T)
            centres = np.argwhere(at)[:, ::-1] + 0.5
            arrows.append(np.hstack([centres, velocity_px_s[at] * scale[:, None]]))
        return cls(
            time=time,
            cleaned=maps.cleaned,
            speed_per_km=speed_per_km,
            direction_from_deg=np.where(view.is_oriented & (speed_per_km > 0), bearing_deg, np.nan),
            arrows=arrows,
            key_speed_per_km=key if fastest else None,
            key_length_px=spacing_px,
            north_deg=_north_deg(view),
            sun_px=None if view.sun_pixel is None else view.sun_pixel + 0.5,
        )


class MotionSample:
    """The motion of evenly spaced frames, from a stream of results whose length is not known.

    Attributes
    ----------
    motions
        At most `MAX_SAMPLED_FRAMES`, in time order. When there are more, every other one is
        dropped and the spacing doubles.
    """

    def __init__(self, camera: Camera) -> None:
        self.motions: list[Motion] = []
        self._camera = camera
        self._frames_seen = 0
        self._spacing = 1

    def add(self, result: FrameResult) -> None:
        """Offer the next frame's result. One without maps is passed over."""
        if result.maps is None:
            return
        self._frames_seen += 1
        if self._frames_seen % self._spacing == 0:
            self.motions.append(Motion.from_maps(result.maps, self._camera, result.time))
        if len(self.motions) > MAX_SAMPLED_FRAMES:
            self.motions = self.motions[1::2]
            self._spacing *= 2


def _north_deg(view: View) -> float | None:
    if not view.is_oriented:
        return None
    centre = view.lens.centre
    right, down = view.plane_to_pixels(view.pixels_to_plane(centre) + np.array([0, 1e-3])) - centre
    return round(float(np.degrees(np.arctan2(right, -down))), 1) % 360 if right or down else None
