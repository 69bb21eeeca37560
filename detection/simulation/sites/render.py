"""A simulated site: what each camera records, and what each block delivers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zlib import crc32

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.errors import InputError
from detection.frame import Frame, Readings
from detection.geometry.sun import sun_direction
from detection.geometry.view import View
from detection.simulation.atmosphere import Atmosphere, clear_beam_w_m2, irradiance_w_m2
from detection.simulation.clouds import CloudField, CloudLayer
from detection.simulation.daylight import VISIBLE_DEPTH_RATIO
from detection.simulation.render import Simulation, Truth
from detection.simulation.sensor import Sensor
from detection.simulation.sites.panels import block_power_kw, sample_points
from detection.sites import polygons
from detection.sites.description import Site

_SUN_WIDTH_RAD = 0.0093  # it blurs a shadow as a pixel of this width blurs a picture
_PERFORMANCE_RATIOS = (0.76, 0.88)  # from dusty panels to clean ones
# Each use of the seed has a stream of its own, so that adding a camera changes nothing else.
_LAYER_STREAM, _CAMERA_STREAM, _BLOCK_STREAM = 1, 2, 3


@dataclass(frozen=True)
class SiteCamera:
    """One camera of a simulated site.

    Attributes
    ----------
    camera, shape
        What its camera file states, which must include its place; its frames' rows and columns.
    interval_s, first_s, last_s
        The time between its frames, and from the site's start to the first and the last of them.
        If `last_s` is None, it works to the end.
    clock_offset_s
        How far its clock is ahead: a frame is stamped this much later than it was taken.
    north_error_deg
        The true bearing of its picture's top, less the one that it states.
    sensor
        A thermal camera's imperfections, and either band's skyline.
    """

    camera: Camera
    shape: tuple[int, int]
    interval_s: int = 30
    first_s: int = 0
    last_s: int | None = None
    clock_offset_s: int = 0
    north_error_deg: float = 0.0
    sensor: Sensor = field(default_factory=Sensor)


@dataclass(frozen=True)
class SiteSimulation:
    """Cameras and blocks on flat ground under one sky. Use `dataclasses.replace` to vary a field.

    Attributes
    ----------
    site, cameras
        The plant, and the cameras by name. Leaving out a camera changes nothing for the others.
    place
        The latitude and longitude from which metres east and north are counted.
    layers
        In any order. They are kept lowest first.
    start, duration_s, meter_interval_s
        When the site starts, for how long it runs, and the time between its readings of power.
    atmosphere
        The clear air.
    seed
        Draws the clouds' shapes, the cameras' noise and the blocks' losses.
    """

    site: Site
    cameras: Mapping[str, SiteCamera]
    place: tuple[float, float]
    layers: tuple[CloudLayer, ...] = ()
    start: datetime = datetime(2020, 3, 20, 12, tzinfo=UTC)
    duration_s: int = 1800
    meter_interval_s: int = 15
    atmosphere: Atmosphere = field(default_factory=Atmosphere)
    seed: int = 0

    def __post_init__(self) -> None:
        lowest_first = tuple(sorted(self.layers, key=lambda layer: layer.height_m))
        object.__setattr__(self, "layers", lowest_first)

    def frames(self, name: str) -> Iterator[tuple[Frame, Truth]]:
        """A camera's frames by its own clock, each with its truth. A thermal one's have weather."""
        placed = self.cameras[name]
        offset, is_thermal = (
            timedelta(seconds=placed.clock_offset_s),
            placed.camera.band == "thermal",
        )
        for frame, truth in self._sky_of(name):
            readings = replace(frame.readings, ghi_w_m2=None) if is_thermal else Readings()
            yield Frame(frame.time + offset, frame.image, readings), truth

    @property
    def meter_times(self) -> list[datetime]:
        """When the power is read, from the start to the end."""
        seconds = range(0, self.duration_s + 1, self.meter_interval_s)
        return [self.start + timedelta(seconds=second) for second in seconds]

    def power_kw(self, time: datetime) -> dict[str, float]:
        """Each block's power by its name, at any time."""
        sun, blocks = self._sun(time), self.site.blocks
        if sun[2] <= 0 or not blocks:
            return {block.name: 0.0 for block in blocks}
        beam_shares = self._beam_shares(time, np.concatenate(self._block_points_m))
        ends = np.cumsum([len(points_m) for points_m in self._block_points_m])
        dni_w_m2 = clear_beam_w_m2(sun[2], self._ground.altitude_m)
        return {
            block.name: block_power_kw(
                block, ratio, sun, self._ghi_w_m2(time, own).mean(), dni_w_m2 * own.mean()
            )
            for block, ratio, own in zip(
                blocks, self._performance_ratios, np.split(beam_shares, ends[:-1]), strict=True
            )
        }

    def irradiance_w_m2(self, time: datetime, points_m: Floats) -> Floats:
        """The global horizontal irradiance at points east and north of `place`: (..., 2)."""
        return self._ghi_w_m2(time, self._beam_shares(time, points_m))

    def position_m(self, name: str) -> tuple[float, float]:
        """How far east and north of `place` a camera stands."""
        camera = self.cameras[name].camera
        if camera.latitude is None or camera.longitude is None:
            raise InputError(f"{name}: a simulated site's camera needs a latitude and a longitude.")
        [(north_m, east_m)] = polygons.offsets_m([(camera.latitude, camera.longitude)], self.place)
        return float(east_m), float(north_m)

    def _sky_of(self, name: str) -> Simulation:
        """The camera as it really points, and by true time."""
        placed = self.cameras[name]
        top_azimuth_deg = placed.camera.top_azimuth_deg + placed.north_error_deg
        last_s = self.duration_s if placed.last_s is None else placed.last_s
        return Simulation(
            layers=self.layers,
            camera=placed.camera.model_copy(update={"top_azimuth_deg": top_azimuth_deg}),
            shape=placed.shape,
            start=self.start + timedelta(seconds=placed.first_s),
            frame_count=len(range(placed.first_s, last_s + 1, placed.interval_s)),
            interval_s=placed.interval_s,
            atmosphere=self.atmosphere,
            sensor=placed.sensor,
            seed=int(self._rng(_CAMERA_STREAM, crc32(name.encode())).integers(2**32)),
            has_shadow_band=False,
            position_m=self.position_m(name),
            shared_clouds=self._clouds,
        )

    def _beam_shares(self, time: datetime, points_m: Floats) -> Floats:
        """The share of the Sun's beam that reaches each point."""
        origins_m = points_m.reshape(-1, *np.atleast_2d(points_m).shape[-2:])
        rays = np.broadcast_to(self._sun(time), (*origins_m.shape[:-1], 3))
        depth = np.zeros(rays.shape[:-1])
        for cloud in self._clouds:
            depth += cloud.optical_depths(rays, time.timestamp(), _SUN_WIDTH_RAD, origins_m).sum(0)
        return np.exp(-VISIBLE_DEPTH_RATIO * depth).reshape(points_m.shape[:-1])

    def _ghi_w_m2(self, time: datetime, beam_shares: Floats) -> Floats:
        clear = math.prod(1 + one.cover * math.expm1(-one.optical_depth) for one in self.layers)
        return irradiance_w_m2(self._sun(time)[2], self._ground.altitude_m, beam_shares, 1 - clear)

    def _sun(self, time: datetime) -> Floats:
        sun = sun_direction(self._ground, time.timestamp())
        assert sun is not None
        return sun

    def _rng(self, stream: int, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream, index])

    @cached_property
    def _ground(self) -> Camera:
        """A camera that looks straight up from `place`, over which arriving layers pass."""
        latitude, longitude = self.place
        altitude_m = self.site.altitude_m or 0
        return Camera(
            latitude=latitude, longitude=longitude, altitude_m=altitude_m, diagonal_fov_deg=90
        )

    @cached_property
    def _clouds(self) -> tuple[CloudField, ...]:
        first = View(self._ground, self.start.timestamp(), (60, 80))
        return tuple(
            CloudField(layer, first, self._rng(_LAYER_STREAM, index))
            for index, layer in enumerate(self.layers)
        )

    @cached_property
    def _block_points_m(self) -> list[Floats]:
        return [
            sample_points(polygons.offsets_m(block.outline, self.place)[:, ::-1].copy())
            for block in self.site.blocks
        ]

    @cached_property
    def _performance_ratios(self) -> list[float]:
        rng = self._rng(_BLOCK_STREAM)
        return [rng.uniform(*_PERFORMANCE_RATIOS) for _ in self.site.blocks]
