"""Draw a station, and a sky over it, from a seed."""

import math
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from detection.camera import Camera
from detection.geometry.sun import sun_direction
from detection.geometry.view import View
from detection.simulation.clouds import GENERA, CloudLayer
from detection.simulation.visible.light import Haze
from detection.simulation.visible.noise import log_uniform
from detection.simulation.visible.optics import Optics
from detection.simulation.visible.recording import Compression, Overlay
from detection.simulation.visible.sensor import ColourSensor
from detection.simulation.visible.sky import Station, VisibleSky
from detection.simulation.visible.snow import Snow
from detection.simulation.visible.surroundings import Surroundings

# Few sites and days, since the Sun's table for each takes as long as several frames.
_LATITUDES = (-34, -10, 5, 22, 37, 48, 57)
_NOONS_S = [datetime(2021, month, 15, 12, tzinfo=UTC).timestamp() for month in range(1, 13, 2)]
_GENUS_SHARES = {"cu": 0.33, "sc": 0.17, "st": 0.08, "ac": 0.14, "as": 0.1, "ci": 0.18}
_CHEAP_SHARE = 0.25  # of the cameras: their colours mean little
_COUNT_SHARES = (0.25, 0.53, 0.22)  # of skies with no, one and two layers
# Of the stations that `with_quirks` is given.
_NEARLY_BLACK_SHARE = 0.2
_HUNTING_SHARE = 0.2
_MONOCHROME_SHARE = 0.1
_SNOW_SHARE = 0.1
_OVERLAY_SHARE = 0.3
_COMPRESSED_SHARE = 0.75


def draw_station(
    seed: int, shape: tuple[int, int] = (128, 128), camera: Camera | None = None
) -> Station:
    """Draw a random visible camera, with its optics, its sensor and its surroundings.

    Parameters
    ----------
    seed
        The same seed gives the same station.
    shape
        The frames' rows and columns.
    camera
        A site and a lens to use. If None they are drawn too: mostly fisheyes, with some pinhole
        lenses and Sun-following mounts.

    Returns
    -------
    A station for `draw_sky`.
    """
    rng = np.random.default_rng([seed, 0])
    kind, half = rng.uniform(), min(shape) / 2
    lens: dict[str, Any] = {"diagonal_fov_deg": rng.uniform(60, 130)}
    if kind < 0.87:
        lens = {
            "lens": "fisheye",
            "centre_px": tuple(np.array(shape[::-1]) / 2 + rng.normal(0, 0.03 * half, 2)),
            "horizon_radius_px": half
            * (rng.uniform(0.75, 1.1) if kind < 0.7 else rng.uniform(1.1, 2.3)),
        }
    camera = camera or Camera(
        latitude=rng.choice(_LATITUDES),
        longitude=0,
        band="visible",
        mount="sun-tracker" if kind > 0.96 else "zenith",
        top_azimuth_deg=rng.uniform(0, 360),
        **lens,
    )
    view = View(camera, _NOONS_S[0], shape)
    is_cheap = rng.uniform() < _CHEAP_SHARE
    optics, sensor = Optics(view, is_cheap, rng), ColourSensor.draw(is_cheap, rng)
    return Station(camera, shape, Surroundings(view, rng), optics, sensor)


def with_quirks(station: Station, seed: int) -> Station:
    """The same station, with a random few of the faults that real cameras have shown.

    They are an exposure for the Sun that leaves the sky nearly black, an exposure that hunts, a
    lack of colour, snow on the dome, overlay text and JPEG's blocks.
    """
    rng, sensor = np.random.default_rng([seed, 3]), station.sensor
    is_black = rng.uniform() < _NEARLY_BLACK_SHARE
    if is_black:
        level = (log_uniform(rng, 12, 45) / 255) ** sensor.gamma
        sensor = replace(sensor, level=level, black=rng.uniform(0, 0.02), flattening=0.0)
    if rng.uniform() < _HUNTING_SHARE:
        sensor = replace(sensor, hunting=rng.uniform(0.2, 0.7))
    if rng.uniform() < _MONOCHROME_SHARE:
        sensor = replace(sensor, is_monochrome=True)
    is_compressed = is_black or rng.uniform() < _COMPRESSED_SHARE
    return replace(
        station,
        sensor=replace(sensor, noise=sensor.noise / 3) if is_compressed else sensor,
        snow=Snow(station.shape, rng) if rng.uniform() < _SNOW_SHARE else None,
        overlay=Overlay.draw(rng) if rng.uniform() < _OVERLAY_SHARE else None,
        compression=Compression.draw(rng) if is_compressed else None,
    )


def draw_sky(station: Station, seed: int, genera: tuple[str, ...] | None = None) -> VisibleSky:
    """Draw a random sky over a station, at any hour of daylight and with any haze.

    Parameters
    ----------
    station
        From `draw_station`.
    seed
        The same seed gives the same sky.
    genera
        A key of `GENERA` for each layer, so that `()` is a clear sky. If None, up to two are drawn.

    Returns
    -------
    A sky of ten frames, which are rendered as it is iterated over.
    """
    rng = np.random.default_rng([seed, 1])
    if genera is None:
        count = rng.choice(len(_COUNT_SHARES), p=_COUNT_SHARES)
        genera = tuple(rng.choice(list(_GENUS_SHARES), count, p=list(_GENUS_SHARES.values())))
    layers = sorted((_draw_layer(genus, rng) for genus in genera), key=lambda one: one.height_m)
    start = _draw_start(station.camera, rng)
    return VisibleSky(station, start, tuple(layers), Haze.draw(rng), seed=int(rng.integers(2**32)))


def draw_fog(seed: int) -> CloudLayer:
    """Draw fog: a deck just overhead with hardly any texture, through which the Sun may glow."""
    rng = np.random.default_rng([seed, 4])
    return CloudLayer(
        height_m=rng.uniform(100, 300),
        direction_from_deg=rng.uniform(0, 360),
        speed_m_s=rng.uniform(0.3, 2),
        cover=1.0,
        optical_depth=log_uniform(rng, 0.1, 1.5),
        size_m=log_uniform(rng, 3000, 30_000),
        roughness=rng.uniform(0.3, 0.5),
    )


def _draw_layer(genus: str, rng: np.random.Generator) -> CloudLayer:
    layer = CloudLayer(
        **{name: rng.uniform(*limits) for name, limits in asdict(GENERA[genus]).items()},
        direction_from_deg=rng.uniform(0, 360),
        stretch_bearing_deg=rng.uniform(0, 180),
    )
    is_sheet = genus in ("st", "as")
    return replace(
        layer,
        cover=layer.cover if is_sheet else min(rng.uniform(0.03, 1.7 * layer.cover), 1),
        optical_depth=layer.optical_depth
        * log_uniform(rng, *((0.15, 6) if is_sheet else (0.05, 1.2))),
        size_m=layer.size_m * log_uniform(rng, 0.7, 30 if is_sheet else 3.5),
        stretch=layer.stretch ** rng.uniform(0.7, 1.6),
    )


def _draw_start(camera: Camera, rng: np.random.Generator) -> datetime:
    noon_s = rng.choice(_NOONS_S)
    while True:
        time_s = round(noon_s + rng.uniform(-9, 9) * 3600)
        sun = sun_direction(camera, time_s)
        assert sun is not None
        if sun[2] > math.sin(math.radians(1)) and rng.uniform() < 0.4 + sun[2]:
            return datetime.fromtimestamp(time_s, UTC)
