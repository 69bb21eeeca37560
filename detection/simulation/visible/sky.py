"""A sky over a visible-light station: each picture, with the truth about it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Bools, Floats
from detection.frame import Frame
from detection.geometry.view import View
from detection.results import NOT_SKY
from detection.simulation.clouds import CloudLayer
from detection.simulation.render import TrueLayer, Truth
from detection.simulation.visible.clouds import SunlitLayer
from detection.simulation.visible.light import Daylight, Haze
from detection.simulation.visible.optics import Optics
from detection.simulation.visible.recording import Compression, Overlay
from detection.simulation.visible.sensor import ColourSensor
from detection.simulation.visible.snow import Snow
from detection.simulation.visible.surroundings import Surroundings

_CLOUD_LIGHT_SHARE = 0.38  # a person calls a pixel cloud if cloud gives this share of its light
_CLOUD_OPACITY = 0.45  # or hides this much of the sky behind it
_VAPOUR_SCALE_M = 4000.0  # most of the air's light comes from below this height
_SATURATED_RAD = 0.06  # so near a free Sun, nobody can tell


@dataclass(frozen=True, eq=False)
class Station:
    """A visible camera with a site, its frames' (rows, columns), and all that is its own."""

    camera: Camera
    shape: tuple[int, int]
    surroundings: Surroundings
    optics: Optics
    sensor: ColourSensor
    snow: Snow | None = None
    overlay: Overlay | None = None
    compression: Compression | None = None


@dataclass(frozen=True, eq=False)
class Photograph:
    """A picture of 0 to 255 that is not yet rounded, its truth, and the opacity of its cloud."""

    view: View
    image: Floats
    truth: Truth
    opacity: Floats


@dataclass(frozen=True)
class VisibleSky:
    """A sky over a visible station. Iterating gives `(frame, truth)` pairs, the same every time.

    Attributes
    ----------
    layers, haze
        The cloud, lowest first, and the clear air.
    start, frame_count, interval_s
        The first frame's time, the number of frames, and the time between them.
    seed
        Draws the clouds' shapes and the noise.
    """

    station: Station
    start: datetime
    layers: tuple[CloudLayer, ...] = ()
    haze: Haze = field(default_factory=Haze)
    frame_count: int = 10
    interval_s: float = 30
    seed: int = 0

    @property
    def camera(self) -> Camera:
        """The station's camera, as a `Detector` takes it."""
        return self.station.camera

    def __iter__(self) -> Iterator[tuple[Frame, Truth]]:
        return map(self.render, range(self.frame_count))

    def render(self, index: int) -> tuple[Frame, Truth]:
        """The frame of an index from 0, and its truth, whichever others were rendered."""
        photograph = self.photograph(index)
        image = np.rint(photograph.image).astype(np.uint8)
        return Frame(self._time(index), image), photograph.truth

    def photograph(self, index: int) -> Photograph:
        """The picture of an index from 0, with what training needs beside the truth."""
        station, view = self.station, self._view(index)
        assert view.sun is not None
        day = Daylight(self.haze, view.directions, view.sun)
        light, cloud_light, opacities, beam = self._add_clouds(day, view)
        opacity = 1 - math.prod((1 - one for one in opacities), start=np.ones_like(light[..., 0]))
        cloud = (cloud_light > _CLOUD_LIGHT_SHARE * light[..., 1]) | (opacity > _CLOUD_OPACITY)

        cover, albedo, is_shaded = station.surroundings.seen_from(view)
        skylight = np.minimum(light[view.directions[..., 2] > 0], 2).mean(axis=0)
        lighting = skylight + 1.5 * beam * day.incidence * day.sunlight
        light = (1 - cover[..., None]) * light + albedo * lighting
        hidden = cover > 0.35
        if view.sun_pixel is not None:
            flare, angle = station.optics.flare(
                view.sun_pixel, station.surroundings.glint if is_shaded else 1.0
            )
            # A Sun behind a hill throws no glare, and the lens's barrel takes most of the rest.
            beam_seen = beam * (1.0 if is_shaded else 1 - float(cover.flat[angle.argmin()]))
            outside = 1 - 0.9 * cover * (view.directions[..., 2] < 0.1)
            light = light + beam_seen * flare * day.sunlight * outside[..., None]
            hidden |= (angle < _SATURATED_RAD) & (beam_seen > 0.5)
        image, hidden = self._record(light, skylight, hidden, index)

        mask = np.zeros(station.shape, np.uint8)
        if opacities:
            solid = [one > np.minimum(opacity / 2, _CLOUD_OPACITY) for one in opacities]
            mask[cloud] = np.argmax(solid, axis=0)[cloud] + 1
        mask[hidden] = NOT_SKY
        counts = np.bincount(mask[~hidden], minlength=len(self.layers) + 1)
        shares = counts / max(counts.sum(), 1)
        layers = tuple(map(TrueLayer, self.layers, shares[1:].tolist()))
        return Photograph(view, image, Truth(layers, mask, beam < 0.5), opacity)

    def _record(
        self, light: Floats, skylight: Floats, hidden: Bools, index: int
    ) -> tuple[Floats, Bools]:
        """The picture that the camera makes of the light on its dome, and what is hidden."""
        station, metered = self.station, ~hidden
        rng = np.random.default_rng([self.seed, 0, index])
        if station.snow:
            light, snowy = station.snow.cover(light, skylight)
            hidden = hidden | snowy
        image = station.sensor.measure(station.optics.transmit(light), metered, rng)
        if station.overlay:
            image, written = station.overlay.write(image, self._time(index), rng)
            hidden = hidden | written
        return station.compression.apply(image, rng) if station.compression else image, hidden

    def _add_clouds(self, day: Daylight, view: View) -> tuple[Floats, Floats, list[Floats], float]:
        """The sky's light, cloud's part of its green, each layer's opacity, and the beam left."""
        light, cloud_light = day.clear, np.zeros_like(day.cosine)
        above, opacities = np.zeros_like(day.cosine), list[Floats]()
        pixel_rad, sun, beam = 1 / float(view.lens.focal_px[0]), day.cosine.argmax(), 1.0
        for cloud in reversed(self._clouds):
            depth, texture = (
                one[..., None]
                for one in cloud.depth_and_texture(view.directions, view.time_s, pixel_rad)
            )
            opacity = 1 - np.exp(-depth)
            own = cloud.shading.light(day, depth, texture, above)
            # The air in front of a layer is lit by the Sun only as far as cloud lets it through.
            shadowed = float(opacity.mean()) ** 2
            airlight = day.clear + shadowed * (own.mean(axis=(0, 1)) * day.airlight - day.clear)
            front = 1 - math.exp(-cloud.layer.height_m / _VAPOUR_SCALE_M)
            own = own * (1 - front * day.airlight)
            light = light + opacity * (own + front * airlight - light)
            cloud_light = cloud_light + opacity * (own[..., 1:2] - cloud_light)
            above = above + opacity * (1 - above)
            opacities.insert(0, opacity[..., 0])
            beam *= math.exp(-float(depth.flat[sun]))
        return light, cloud_light[..., 0], opacities, beam

    def _time(self, index: int) -> datetime:
        return self.start + timedelta(seconds=index * self.interval_s)

    def _view(self, index: int) -> View:
        return View(self.camera, self._time(index).timestamp(), self.station.shape)

    @cached_property
    def _clouds(self) -> list[SunlitLayer]:
        return [
            SunlitLayer(layer, self._view(0), np.random.default_rng([self.seed, 1, index]))
            for index, layer in enumerate(self.layers)
        ]
