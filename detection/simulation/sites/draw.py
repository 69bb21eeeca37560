"""Sites drawn at random: their place, their sky, and where their cameras stand."""

import math
import zlib
from collections.abc import Sequence
from string import ascii_uppercase
from typing import Literal

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.simulation.scenes import simulate
from detection.simulation.sites.render import SiteCamera, SiteSimulation
from detection.sites import polygons
from detection.sites.description import Block, Site

Band = Literal["thermal", "visible"]

_SITE_STREAM = 6  # apart from the streams of the scene and of a station
_LATITUDES_DEG = (15, 45)  # where large plants are, and the Sun is high for hours in any season
_BASELINES_M = (400, 1000)
_BLOCK_SIDE_M, _BLOCK_KW = 300, 5000.0  # a usual density for a whole plant
_SIZES_PX = {"thermal": 128, "visible": 160}
_DECIMALS = 6  # of a degree: a tenth of a metre


def simulate_site(
    scene: str,
    seed: int = 0,
    *,
    bands: Sequence[Band] = ("thermal", "visible"),
    minutes: int = 30,
    interval_s: int = 30,
    baseline_m: float | None = None,
    blocks: tuple[int, int] = (3, 3),
    size_px: int | None = None,
) -> SiteSimulation:
    """Draw a random sky of a named kind, over a plant with all-sky cameras.

    Parameters
    ----------
    scene
        A name in `SCENES`, such as "cu-ac". Any other raises `InputError`.
    seed
        Draws the place, the sky and the cameras' bearings. The same seed gives the same sky and
        power for any `bands`.
    bands
        One for each camera, or none. They are called `camera_1` and so on, and take turns.
    minutes, interval_s
        How long the site runs, and the time between each camera's frames.
    baseline_m
        The diameter of the circle, about the plant's centre, on which the cameras stand at even
        angles. If None, it is drawn from 400 to 1000 m.
    blocks
        The plant's rows and columns of level blocks, each 300 m square and of 5 MW. `A1` is in
        the south-west.
    size_px
        The side of the frames. If None, it is 128 for a thermal camera and 160 for a visible one.

    Returns
    -------
    A site in daylight that starts on a whole minute, with true clocks and bearings.
    """
    rng = np.random.default_rng([seed, zlib.crc32(scene.encode()), _SITE_STREAM])
    latitude = round(float(rng.choice([-1, 1]) * rng.uniform(*_LATITUDES_DEG)), 2)
    place, altitude_m = (latitude, round(rng.uniform(-179, 179), 2)), round(rng.uniform(0, 1200))
    drawn_m, bearing = rng.uniform(*_BASELINES_M), rng.uniform(0, 2 * math.pi)
    radius_m = (drawn_m if baseline_m is None else baseline_m) / 2
    centre = _fisheye("thermal", place, altitude_m, _SIZES_PX["thermal"], 0)
    sky = simulate(scene, seed, frame_count=minutes, interval_s=60, camera=centre)
    cameras = {}
    for index, band in enumerate(bands):
        angle, side_px = bearing + 2 * math.pi * index / len(bands), size_px or _SIZES_PX[band]
        [own] = _places(place, radius_m * np.array([[math.cos(angle), math.sin(angle)]]))
        cameras[f"camera_{index + 1}"] = SiteCamera(
            _fisheye(band, own, altitude_m, side_px, round(rng.uniform(0, 360))),
            (side_px, side_px),
            interval_s,
            first_s=interval_s * index // len(bands),
            sensor=sky.sensor,
        )
    return SiteSimulation(
        site=Site(altitude_m=altitude_m, blocks=_blocks(place, *blocks)),
        cameras=cameras,
        place=place,
        layers=sky.layers,
        start=sky.start.replace(second=0),
        duration_s=60 * minutes,
        atmosphere=sky.atmosphere,
        seed=sky.seed,
    )


def _fisheye(
    band: Band, place: tuple[float, float], altitude_m: float, side_px: int, top_azimuth_deg: float
) -> Camera:
    middle_px = (side_px - 1) / 2
    return Camera(
        latitude=place[0],
        longitude=place[1],
        altitude_m=altitude_m,
        band=band,
        lens="fisheye",
        centre_px=(middle_px, middle_px),
        horizon_radius_px=side_px / 2 - 2,
        top_azimuth_deg=top_azimuth_deg,
    )


def _blocks(place: tuple[float, float], rows: int, columns: int) -> tuple[Block, ...]:
    square = np.array([[0, 0], [0, 1], [1, 1], [1, 0]]) - np.array([rows, columns]) / 2
    return tuple(
        Block(
            name=f"{ascii_uppercase[row]}{column + 1}",
            capacity_kw=_BLOCK_KW,
            outline=_places(place, _BLOCK_SIDE_M * (square + np.array([row, column]))),
        )
        for row, column in np.ndindex(rows, columns)
    )


def _places(origin: tuple[float, float], offsets_m: Floats) -> tuple[tuple[float, float], ...]:
    """The latitudes and longitudes of points north and east of `origin`."""
    degrees = np.round(origin + offsets_m / polygons.metres_per_degree(origin[0]), _DECIMALS)
    return tuple((latitude, longitude) for latitude, longitude in degrees.tolist())
