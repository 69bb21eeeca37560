"""The demo's plant, cameras and clouds. They move west, a *stay* at a time, to keep in daylight."""

import io
from collections.abc import Iterator
from dataclasses import asdict, replace
from datetime import UTC, datetime
from itertools import product

import cv2
import numpy as np
from numpy.typing import ArrayLike

from detection.camera import Camera
from detection.frame import Frame
from detection.io import Upload
from detection.nowcast.power import PowerCurves
from detection.physics.clear_sky import clear_sky_ghi_w_m2
from detection.simulation import CloudLayer
from detection.simulation.sites import SiteCamera, SiteSimulation
from detection.sites import Block, Plan, Site
from skyweb.demo.models import Role
from skyweb.streams.readings import Reading

INTERVAL_S = 15  # Between the meter's readings. The two all-sky cameras take turns.
STAY_S = 6 * 3600  # At one place, from 9 to 15 by the Sun. It is also all the history that is kept.
DECIMALS = 6  # Of a degree: a tenth of a metre.
_LATITUDE = 12
_LAYERS = (
    CloudLayer(1600, 250, 5, cover=0.3, size_m=900, lifetime_s=1500),
    CloudLayer(4800, 160, 11, cover=0.5, optical_depth=0.6, size_m=2200, lifetime_s=2500),
)
_BLOCK_KW, _BLOCK_SIDE_M, _BLOCK_PITCH_M = 5000, 280, 300
# Each all-sky camera's metres east and north of the middle, and its frames' side.
_ALL_SKY = {Role.THERMAL: ((-150, 460), 128), Role.VISIBLE: ((150, -460), 160)}
_TRACKER = {"diagonal_fov_deg": 64, "mount": "sun-tracker"}


def longitude(stay: int) -> float:
    """Where it is noon by the Sun in the middle of a stay, which is counted from 1970."""
    return 15 * (12 - (stay + 0.5) * STAY_S / 3600 % 24)


def plant(stay: int) -> Site:
    """Three rows of three blocks, with A1 in the south-west."""
    square_m = _BLOCK_SIDE_M / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    blocks = [
        Block(
            name=f"{'ABC'[row]}{column + 1}",
            capacity_kw=_BLOCK_KW,
            outline=_places(stay, square_m + _BLOCK_PITCH_M * (np.array([column, row]) - 1)),
        )
        for row, column in product(range(3), repeat=2)
    ]
    return Site(blocks=tuple(blocks))


def camera(role: Role, stay: int) -> SiteCamera:
    """A camera as it really is, whatever its stored keys have been edited to say."""
    if role is Role.TRACKER:
        keys = _TRACKER | {"latitude": _LATITUDE, "longitude": longitude(stay)}
        return SiteCamera(Camera.from_dict(keys), (60, 80), INTERVAL_S)
    position_m, side_px = _ALL_SKY[role]
    [place] = _places(stay, [position_m])
    lens = {"lens": "fisheye", "centre_px": [(side_px - 1) / 2] * 2}
    keys = lens | {"horizon_radius_px": side_px / 2 - 2, "band": role.value}
    described = Camera.from_dict(keys | {"latitude": place[0], "longitude": place[1]})
    first_s = INTERVAL_S * (role is Role.VISIBLE)
    return SiteCamera(described, (side_px, side_px), 2 * INTERVAL_S, first_s)


def simulation(stay: int, site: Site, roles: list[Role], times_s: range) -> SiteSimulation:
    """A stay's sky over these blocks. Its cameras, named by role, take the frames of `times_s`."""
    start_s, cameras = stay * STAY_S, {}
    for role in roles:
        placed = camera(role, stay)
        first_s = times_s[0] + (placed.first_s - times_s[0]) % placed.interval_s
        cameras[role.value] = replace(
            placed, first_s=first_s - start_s, last_s=times_s[-1] - start_s
        )
    return SiteSimulation(
        Site(blocks=site.blocks),
        cameras,
        (_LATITUDE, longitude(stay)),
        _LAYERS,
        datetime.fromtimestamp(start_s, UTC),
        seed=stay,
    )


def posts(sky: SiteSimulation, role: Role, stored: Camera) -> Iterator[tuple[Upload, Reading]]:
    """A camera's frames as files, each with what is measured beside that camera."""
    for frame, _ in sky.frames(role):
        if role is Role.VISIBLE:
            pixels = frame.image[..., ::-1]
        else:
            pixels = np.rint(100 * frame.image).astype(np.uint16)
        png = io.BytesIO(cv2.imencode(".png", pixels)[1].tobytes())
        ghi_w_m2 = sky.irradiance_w_m2(frame.time, np.array(sky.position_m(role))).item()
        power_kw = _power_kw(sky, stored, frame, ghi_w_m2)
        measured = asdict(replace(frame.readings, ghi_w_m2=ghi_w_m2, power_kw=power_kw))
        reading = Reading(**measured | {"time": frame.time, "cloud_bases_m": None})
        yield Upload(f"{frame.time.timestamp():.0f}.png", png), reading


def _power_kw(sky: SiteSimulation, stored: Camera, frame: Frame, ghi_w_m2: float) -> float | None:
    """The output of the plant that a camera's own keys describe, if they do."""
    if not stored.capacity_kw:
        return None
    own = stored.model_copy(update=dict(zip(("latitude", "longitude"), sky.place, strict=True)))
    times_s = np.array([frame.time.timestamp()])
    clear = clear_sky_ghi_w_m2(own, times_s)
    assert clear is not None
    curves = PowerCurves.at(own, times_s, clear, sky.atmosphere.air_temperature_c)
    return float(curves.power_kw(0, ghi_w_m2 / clear[0], 1))


def _places(stay: int, points_m: ArrayLike) -> tuple[tuple[float, float], ...]:
    degrees = Plan(_LATITUDE, longitude(stay), 0).to_degrees(points_m).round(DECIMALS)
    return tuple((latitude, longitude) for latitude, longitude in degrees.tolist())
