"""Named kinds of sky, from which a seed draws the clouds, winds, season, hour and sensor."""

import math
import zlib
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime

import numpy as np

from detection.camera import BUILT_IN_CAMERAS, Camera
from detection.errors import InputError
from detection.geometry.sun import sun_direction
from detection.simulation.atmosphere import Atmosphere
from detection.simulation.clouds import GENERA, CloudLayer
from detection.simulation.render import Simulation
from detection.simulation.sensor import Sensor

_YEAR_START_S = datetime(2021, 1, 1, tzinfo=UTC).timestamp()
_DAY_S = 86_400
# The Sun stays this high where the site allows it. A Girasol camera then sees no horizon.
_LOWEST_SUN_DEG = 25
# A lower deck with more cover than this would hide the layers above it.
_MAX_COVER_BELOW = 0.6


@dataclass(frozen=True)
class SkyKind:
    """A kind of sky.

    Attributes
    ----------
    genera
        Keys of `GENERA`, lowest first.
    aligned
        The layers share a heading, and differ only in how fast they cross the image.
    arriving, leaving
        The index of a layer that comes or goes near the middle of the sequence.
    low_sun
        The Sun is low, so that a Sun-following camera sees the horizon.
    """

    genera: tuple[str, ...] = ()
    aligned: bool = False
    arriving: int | None = None
    leaving: int | None = None
    low_sun: bool = False


SCENES = {
    "clear": SkyKind(),
    "clear-low-sun": SkyKind(low_sun=True),
    **{genus: SkyKind((genus,)) for genus in GENERA},
    "ac-low-sun": SkyKind(("ac",), low_sun=True),
    "cu-arriving": SkyKind(("cu",), arriving=0),
    **{
        name: SkyKind(tuple(name.split("-")))
        for name in ("cu-ac", "cu-as", "cu-ci", "sc-ac", "sc-ci", "ac-ci", "cu-ac-ci")
    },
    "cu-ac-aligned": SkyKind(("cu", "ac"), aligned=True),
    "cu-ac-arriving": SkyKind(("cu", "ac"), arriving=0),
    "cu-ac-leaving": SkyKind(("cu", "ac"), leaving=0),
    "ac-ci-arriving": SkyKind(("ac", "ci"), arriving=1),
}
"""The kinds of sky by name: WMO abbreviations of the genera, lowest first, and any variant."""


def simulate(
    scene: str,
    seed: int = 0,
    *,
    frame_count: int = 30,
    interval_s: float = 15,
    camera: Camera = BUILT_IN_CAMERAS["girasol"],
    shape: tuple[int, int] = (60, 80),
) -> Simulation:
    """Draw a random sky of a named kind, with known layers, winds and masks.

    Parameters
    ----------
    scene
        A name in `SCENES`, such as "cu-ac". Any other raises `InputError`.
    seed
        Draws the clouds, winds, season, hour and sensor.
    frame_count, interval_s
        The number of frames, and the time between them.
    camera, shape
        The camera, and its frames' rows and columns.

    Returns
    -------
    A simulation in daylight, which renders its frames as it is iterated over.
    """
    if scene not in SCENES:
        raise InputError(f"There is no scene {scene!r}. The scenes are: {', '.join(SCENES)}.")
    kind = SCENES[scene]
    rng = np.random.default_rng([seed, zlib.crc32(scene.encode())])
    duration_s = frame_count * interval_s
    day = int(rng.integers(365))
    return Simulation(
        layers=_draw_layers(kind, duration_s, rng),
        atmosphere=_draw_atmosphere(day, camera, rng),
        sensor=_draw_sensor(rng),
        seed=int(rng.integers(2**32)),
        start=_draw_start(day, camera, duration_s, kind.low_sun, rng),
        camera=camera,
        shape=shape,
        frame_count=frame_count,
        interval_s=interval_s,
    )


def _draw_layers(
    kind: SkyKind, duration_s: float, rng: np.random.Generator
) -> tuple[CloudLayer, ...]:
    layers: list[CloudLayer] = []
    heading_deg = rng.uniform(0, 360)
    veer = float(rng.choice([-1, 1]))
    for index, genus in enumerate(kind.genera):
        passes_s = duration_s * rng.uniform(0.4, 0.6)
        layer = CloudLayer(
            **{name: rng.uniform(*limits) for name, limits in asdict(GENERA[genus]).items()},
            direction_from_deg=heading_deg % 360,
            stretch_bearing_deg=heading_deg + rng.normal(0, 40),
            arrives_s=passes_s if index == kind.arriving else None,
            leaves_s=passes_s if index == kind.leaving else None,
        )
        if index < len(kind.genera) - 1:
            layer = replace(layer, cover=min(layer.cover, _MAX_COVER_BELOW))
        if kind.aligned and layers:
            speed_per_km = layers[-1].speed_per_km * rng.uniform(0.35, 0.6)
            layer = replace(layer, speed_m_s=speed_per_km * layer.height_m / 1000)
        layers.append(layer)
        # Turning one way keeps any two layers at least 35 degrees apart.
        widest_deg = min(180, 325 / max(len(kind.genera) - 1, 1))
        heading_deg += rng.uniform(-8, 8) if kind.aligned else veer * rng.uniform(35, widest_deg)
    return tuple(layers)


def _draw_atmosphere(day: int, camera: Camera, rng: np.random.Generator) -> Atmosphere:
    hemisphere = math.copysign(1, camera.latitude or 1)
    summer = hemisphere * math.cos(2 * math.pi * (day - 200) / 365)
    air_c = 15 + 12 * summer + rng.normal(0, 4)
    return Atmosphere(
        air_temperature_c=air_c,
        dew_point_c=min(air_c - rng.uniform(3, 20), 22),
        lapse_rate_k_km=rng.uniform(5, 8),
        opaque_share=rng.uniform(0.1, 0.33),
    )


def _draw_sensor(rng: np.random.Generator) -> Sensor:
    sensor = Sensor(**{key: size * rng.uniform(0.6, 1.4) for key, size in asdict(Sensor()).items()})
    return sensor if rng.uniform() < 0.5 else replace(sensor, corner_patch=0)


def _draw_start(
    day: int, camera: Camera, duration_s: float, low_sun: bool, rng: np.random.Generator
) -> datetime:
    """A start that puts the sequence in daylight, or around noon if no start does."""
    noon_s = _YEAR_START_S + _DAY_S * (day + 0.5 - (camera.longitude or 0) / 360)

    def suits(time_s: float) -> bool:
        sun = sun_direction(camera, time_s)
        elevation_deg = 90 if sun is None else math.degrees(math.asin(sun[2]))
        return 8 < elevation_deg < 20 if low_sun else elevation_deg > _LOWEST_SUN_DEG

    starts_s = noon_s + rng.uniform(-_DAY_S / 2, _DAY_S / 2, 200)
    suitable = (start for start in starts_s if suits(start) and suits(start + duration_s))
    return datetime.fromtimestamp(round(next(suitable, noon_s - duration_s / 2)), UTC)
