"""A simulated sequence: each frame as the camera records it, with the truth about it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import cached_property

import numpy as np

from detection.camera import BUILT_IN_CAMERAS, Camera
from detection.common.arrays import Bools, Bytes, Floats
from detection.frame import Frame, Readings
from detection.geometry.view import View
from detection.physics.air import standard_pressure_hpa
from detection.results import NOT_SKY
from detection.simulation.atmosphere import (
    Atmosphere,
    Sheet,
    airmass,
    brightness_temperature_k,
    irradiance_w_m2,
    radiance,
)
from detection.simulation.clouds import CloudField, CloudLayer
from detection.simulation.daylight import VISIBLE_DEPTH_RATIO, fixtures, photograph, sky_light
from detection.simulation.quirks import Quirks
from detection.simulation.sensor import Instrument, Obstructions, Sensor

# A layer shows in a pixel that it changes by more than this: ten times the sensor's noise.
VISIBLE_K = 1.0
# A layer counts if it shows in this share of the sky, and is absent below the second share.
# Between the two, the frame has no right count.
COUNTED_SHARE = 0.10
ABSENT_SHARE = 0.02
# The Sun is blocked when less than this share of its beam gets through.
_BLOCKED_BELOW = 0.5
# Each use of the seed has a stream of its own, so that adding a layer changes nothing else.
_INSTRUMENT_STREAM = 1
_LAYER_STREAM = 2
_FRAME_STREAM = 3


@dataclass(frozen=True)
class TrueLayer:
    """A simulated layer in one frame.

    `visible` is the share of the sky that would change by over 1 K without `cloud`.
    """

    cloud: CloudLayer
    visible: float


@dataclass(frozen=True, eq=False)
class Truth:
    """What a frame shows.

    Attributes
    ----------
    layers
        Every layer of the simulation, lowest first, in view or not.
    mask
        0 for clear sky, n where `layers[n - 1]` is the lowest cloud, `NOT_SKY` for the ground.
    sun_blocked
        Whether cloud takes over half of the direct light. None at night, and with no site.
    """

    layers: tuple[TrueLayer, ...]
    mask: Bytes
    sun_blocked: bool | None

    @property
    def count(self) -> int | None:
        """The number of layers in view; None while one is too slight to count or to dismiss."""
        if any(ABSENT_SHARE <= layer.visible < COUNTED_SHARE for layer in self.layers):
            return None
        return sum(layer.visible >= COUNTED_SHARE for layer in self.layers)


@dataclass(frozen=True)
class Simulation:
    """A sky and a camera. Iterating gives `(frame, truth)` pairs, the same ones every time.

    Use `dataclasses.replace` to vary one field.

    Attributes
    ----------
    layers
        In any order. They are kept lowest first.
    camera, shape
        The camera, and its frames' rows and columns. A thermal one gives kelvin, and a visible one
        red, green and blue as bytes.
    start, frame_count, interval_s
        The first frame's time, the number of frames, and the time between them.
    atmosphere, sensor, obstructions
        The clear air, the camera's imperfections, and what stands before a thermal camera.
    seed
        Draws the clouds' shapes, the sensor's patterns and the noise.
    has_weather
        Whether frames carry the air's temperature, dew point and pressure, beside the irradiance.
    quirks
        A thermal camera's mirror, automatic gain, clipping and compression.
    has_shadow_band
        Whether a visible camera has one, with its arm.
    position_m, shared_clouds
        Where the camera stands, east and north, under the realisations of `layers` that it shares
        with other cameras. With none, it draws its own from the seed.
    """

    layers: tuple[CloudLayer, ...] = ()
    camera: Camera = BUILT_IN_CAMERAS["girasol"]
    shape: tuple[int, int] = (60, 80)
    start: datetime = datetime(2020, 3, 20, 18, tzinfo=UTC)
    frame_count: int = 30
    interval_s: float = 15
    atmosphere: Atmosphere = field(default_factory=Atmosphere)
    sensor: Sensor = field(default_factory=Sensor)
    seed: int = 0
    obstructions: Obstructions = field(default_factory=Obstructions)
    has_weather: bool = True
    quirks: Quirks = field(default_factory=Quirks)
    has_shadow_band: bool = True
    position_m: tuple[float, float] = (0.0, 0.0)
    shared_clouds: tuple[CloudField, ...] = ()

    def __post_init__(self) -> None:
        lowest_first = tuple(sorted(self.layers, key=lambda layer: layer.height_m))
        object.__setattr__(self, "layers", lowest_first)

    def __len__(self) -> int:
        return self.frame_count

    def __iter__(self) -> Iterator[tuple[Frame, Truth]]:
        return map(self.render, range(self.frame_count))

    def render(self, index: int) -> tuple[Frame, Truth]:
        """The frame of an index from 0, and its truth, whichever others were rendered."""
        time = self.start + timedelta(seconds=index * self.interval_s)
        view = View(self.camera, time.timestamp(), self.shape)
        air, air_k = self.atmosphere, self.atmosphere.temperature_k(0)
        depths = self._optical_depths(view.directions, view.time_s)
        sheets = [cloud.sheet(one, air) for cloud, one in zip(self._clouds, depths, strict=True)]
        path = airmass(view.directions[..., 2]).astype(np.float32)
        ground = self._instrument.ground(view)
        is_visible = self.camera.band == "visible"
        if is_visible:
            covered = fixtures(view) & self.has_shadow_band
        else:
            covered = self.obstructions.hidden(self.shape, index)
        sky = air.sky_radiance(path, sheets)
        layers, mask = self._true_layers_and_mask(sky, path, sheets, ground | covered)

        sun_share, blocked, ghi_w_m2 = 0.0, None, None
        if view.sun is not None and view.sun[2] > 0:
            depth = self._depth_to_sun(view.sun, view.time_s)
            beam_share = math.exp(-VISIBLE_DEPTH_RATIO * depth)
            sun_share, blocked = math.exp(-depth), beam_share < _BLOCKED_BELOW
            cover = 1 - math.prod(1 - float(np.mean(1 - s.transmittance)) for s in sheets)
            ghi_w_m2 = irradiance_w_m2(view.sun[2], self.camera.altitude_m, beam_share, cover)
        elif view.sun is not None:
            ghi_w_m2 = 0.0

        rng = self._rng(_FRAME_STREAM, index)
        image: Floats | Bytes
        if is_visible:
            light = sky_light(view, [levels.sum(axis=0) for levels in depths])
            image = photograph(light, ground, covered, rng)
        else:
            scene = np.where(ground, radiance(air_k), sky)
            scene = np.where(covered, radiance(air_k + self.obstructions.warmth_k), scene)
            sun_share *= not _covers_sun(covered, view)
            scene = self.quirks.reflect(scene, air_k)
            image = self.quirks.record(self._instrument.measure(scene, view, sun_share, air_k, rng))
        pressure_hpa = standard_pressure_hpa(self.camera.altitude_m)
        readings = Readings(air.air_temperature_c, air.dew_point_c, pressure_hpa, ghi_w_m2)
        if not self.has_weather:
            readings = Readings(ghi_w_m2=ghi_w_m2)
        return Frame(time, image, readings), Truth(layers, mask, blocked)

    def _true_layers_and_mask(
        self, sky: Floats, path: Floats, sheets: list[Sheet], ground: Bools
    ) -> tuple[tuple[TrueLayer, ...], Bytes]:
        nothing = np.zeros_like(path)

        def kelvin(shown: set[int]) -> Floats:
            # The others stay as empty sheets: the air is summed between sheets, and not exactly.
            some = [
                one if index in shown else Sheet(one.height_m, nothing, nothing + 1)
                for index, one in enumerate(sheets)
            ]
            return brightness_temperature_k(self.atmosphere.sky_radiance(path, some))

        sky_k, clear_k = brightness_temperature_k(sky), kelvin(set())
        mask = np.where(ground, NOT_SKY, 0).astype(np.uint8)
        layers, every = [], set(range(len(sheets)))
        for index, cloud in enumerate(self.layers):
            mask[(mask == 0) & (np.abs(kelvin({index}) - clear_k) > VISIBLE_K)] = index + 1
            change_k = np.abs(sky_k - kelvin(every - {index}))[~ground]
            share = np.count_nonzero(change_k > VISIBLE_K) / max(change_k.size, 1)
            layers.append(TrueLayer(cloud, float(share)))
        return tuple(layers), mask

    def _depth_to_sun(self, sun: Floats, time_s: float) -> float:
        depths = self._optical_depths(sun.reshape(1, 1, 3), time_s)
        return sum(float(levels.sum()) for levels in depths)

    def _optical_depths(self, directions: Floats, time_s: float) -> list[Floats]:
        return [
            cloud.optical_depths(directions, time_s, self._pixel_rad, self.position_m)
            for cloud in self._clouds
        ]

    def _rng(self, stream: int, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, index])

    @cached_property
    def _first_view(self) -> View:
        return View(self.camera, self.start.timestamp(), self.shape)

    @cached_property
    def _pixel_rad(self) -> float:
        return 1 / float(self._first_view.lens.focal_px[0])

    @cached_property
    def _instrument(self) -> Instrument:
        return Instrument(self.sensor, self.shape, self._rng(_INSTRUMENT_STREAM))

    @cached_property
    def _clouds(self) -> list[CloudField]:
        return list(self.shared_clouds) or [
            CloudField(layer, self._first_view, self._rng(_LAYER_STREAM, index))
            for index, layer in enumerate(self.layers)
        ]


def _covers_sun(covered: Bools, view: View) -> bool:
    if view.sun_pixel is None:
        return False
    return bool(covered[np.abs(view.lens.grid - view.sun_pixel).max(axis=-1) <= 0.5].any())
