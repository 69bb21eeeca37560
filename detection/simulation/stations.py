"""Thermal stations drawn at random: their climate, mount, lens, sensor and surroundings."""

import zlib
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from detection.camera import Camera
from detection.physics.air import ZERO_CELSIUS_K, usual_temperature_k
from detection.simulation.atmosphere import Atmosphere
from detection.simulation.quirks import Gain, Quirks
from detection.simulation.render import Simulation
from detection.simulation.scenes import simulate
from detection.simulation.sensor import Obstructions, Sensor


@dataclass(frozen=True)
class Climate:
    """Ranges of a site, of its air's warmth over the usual, and of the dew point's depression."""

    latitude_deg: tuple[float, float]
    altitude_m: tuple[float, float]
    warmer_k: tuple[float, float]
    depression_k: tuple[float, float]


CLIMATES = {
    "tropical": Climate((0, 15), (0, 300), (-5, 5), (3, 9)),
    "desert": Climate((18, 35), (100, 1700), (-5, 12), (14, 30)),
    "maritime": Climate((38, 55), (0, 300), (-7, 7), (2, 11)),
    "alpine": Climate((30, 48), (1400, 3000), (-10, 6), (6, 22)),
    "boreal": Climate((52, 62), (0, 500), (-12, 6), (2, 9)),
}
_INTERVALS_S = (5, 10, 15, 15, 20, 30)
_FISHEYE_INTERVALS_S = (10, 20, 30, 60)  # cloud stays longer in a wide view
_STATION_STREAM = 4  # apart from the streams of the scene and of its rendering
_QUIRK_STREAM = 5
_SLOW_INTERVALS_S = (120, 180, 300)


def simulate_station(scene: str, seed: int = 0, *, frame_count: int = 30) -> Simulation:
    """Draw a random sky of a named kind, and a random thermal station under it.

    Parameters
    ----------
    scene
        A name in `SCENES`, such as "cu-ac". Any other raises `InputError`.
    seed
        Draws the sky, and the station's climate, mount, lens, frame size, interval and defects.
    frame_count
        The number of frames.

    Returns
    -------
    A simulation by day or, for a fixed camera, by night. Its `camera` describes the station.
    """
    rng = np.random.default_rng([seed, zlib.crc32(scene.encode()), _STATION_STREAM])
    climate = list(CLIMATES.values())[rng.integers(len(CLIMATES))]
    camera, shape = _draw_camera(climate, rng)
    interval_s = int(rng.choice(_FISHEYE_INTERVALS_S if camera.lens == "fisheye" else _INTERVALS_S))
    sky = simulate(
        scene, seed, frame_count=frame_count, interval_s=interval_s, camera=camera, shape=shape
    )
    is_night = camera.mount == "zenith" and rng.uniform() < 0.4
    start = sky.start + timedelta(hours=12 * is_night)
    return replace(
        sky,
        start=start,
        atmosphere=_draw_atmosphere(climate, usual_temperature_k(camera, start.timestamp()), rng),
        sensor=_draw_sensor(camera, rng),
        obstructions=_draw_obstructions(camera, frame_count, rng),
        has_weather=bool(rng.uniform() < 0.5),
    )


def simulate_mirror_imager(scene: str, seed: int = 0, *, frame_count: int = 30) -> Simulation:
    """Draw a random sky of a named kind, over a thermal all-sky imager that follows no model.

    It looks down from its arms into a mirror that distorts and glows. It may clip the coldest sky,
    have an automatic gain, store JPEGs, or take frames minutes apart. The parameters are those of
    `simulate_station`.
    """
    rng = np.random.default_rng([seed, zlib.crc32(scene.encode()), _QUIRK_STREAM])
    station = simulate_station(scene, seed, frame_count=frame_count)
    radius_px = rng.uniform(52, 66)
    lens = {"lens": "fisheye", "centre_px": (63.5, 59.5), "horizon_radius_px": radius_px}
    site = station.camera.model_dump(include={"latitude", "longitude", "altitude_m"})
    is_slow = rng.uniform() < 0.1
    return replace(
        station,
        camera=Camera(**site, **lens, distortion=rng.uniform(-0.25, 0.1)),
        shape=(120, 128),
        interval_s=int(rng.choice(_SLOW_INTERVALS_S if is_slow else _FISHEYE_INTERVALS_S)),
        obstructions=Obstructions(
            arm_width=rng.uniform(0.015, 0.04),
            arm_turn_deg=rng.uniform(0, 360),
            warmth_k=rng.uniform(-2, 5),
            arms=int(rng.choice([1, 3, 4])),
        ),
        quirks=_draw_quirks(station.atmosphere, rng),
    )


def fisheye(columns: int, rows: int) -> Camera:
    """A visible all-sky camera at 45° N, whose horizon fills the height of frames of this size."""
    return Camera(
        latitude=45,
        longitude=8,
        band="visible",
        lens="fisheye",
        centre_px=(columns / 2, rows / 2),
        horizon_radius_px=rows / 2,
    )


def _draw_camera(climate: Climate, rng: np.random.Generator) -> tuple[Camera, tuple[int, int]]:
    """A Sun-following camera, or a fixed narrow, wide or fisheye one; and its frames' shape."""
    site = {
        "latitude": round(rng.choice([-1, 1]) * rng.uniform(*climate.latitude_deg), 2),
        "longitude": round(rng.uniform(-180, 180), 2),
        "altitude_m": round(rng.uniform(*climate.altitude_m)),
    }
    fixed = site | {"top_azimuth_deg": round(rng.uniform(0, 360))}
    half = int(rng.integers(50, 76))
    fisheye = {"lens": "fisheye", "centre_px": [half - 0.5] * 2, "horizon_radius_px": half - 2}
    kinds = [
        (site | {"mount": "sun-tracker", "diagonal_fov_deg": rng.integers(50, 76)}, (60, 80)),
        (fixed | {"diagonal_fov_deg": rng.integers(45, 76)}, (120, 160)),
        (fixed | {"diagonal_fov_deg": rng.integers(85, 121)}, (96, 128)),
        (fixed | fisheye, (2 * half, 2 * half)),
    ]
    keys, shape = kinds[rng.choice(len(kinds), p=(0.45, 0.1, 0.2, 0.25))]
    return Camera.from_dict(keys), shape


def _draw_atmosphere(climate: Climate, usual_k: float, rng: np.random.Generator) -> Atmosphere:
    air_c = usual_k - ZERO_CELSIUS_K + rng.uniform(*climate.warmer_k)
    return Atmosphere(
        air_temperature_c=air_c,
        dew_point_c=min(air_c - rng.uniform(*climate.depression_k), 26),
        lapse_rate_k_km=rng.uniform(5, 8),
        opaque_share=rng.uniform(0.03, 0.33),
    )


def _draw_sensor(camera: Camera, rng: np.random.Generator) -> Sensor:
    return Sensor(
        noise_k=rng.uniform(0.05, 0.25),
        fixed_pattern_k=rng.uniform(0.1, 0.5),
        flicker_k=rng.uniform(0.1, 0.6),
        shutter_step_k=rng.uniform(0.5, 6),
        dirt=rng.uniform(0, 0.025),
        corner_patch=rng.uniform(0.05, 0.2) * (rng.uniform() < 0.3),
        blur_px=rng.uniform(0.4, 0.8),
        skyline_deg=rng.uniform(1, 12 if camera.lens == "fisheye" else 4),
    )


def _draw_obstructions(camera: Camera, frame_count: int, rng: np.random.Generator) -> Obstructions:
    """Only a fixed camera has an arm: a Sun-following camera's would hide the Sun."""
    has_arm = camera.mount == "zenith" and rng.uniform() < 0.35
    lands, leaves = sorted(rng.integers(frame_count + 1, size=2).tolist())
    return Obstructions(
        arm_width=rng.uniform(0.025, 0.05) * has_arm,
        arm_turn_deg=rng.uniform(0, 360),
        housing_reach=rng.uniform(0.05, 0.2) * (rng.uniform() < 0.2),
        bird_frames=range(lands, leaves) if has_arm else range(0),
        warmth_k=rng.uniform(-2, 5),
    )


def _draw_quirks(air: Atmosphere, rng: np.random.Generator) -> Quirks:
    """Whoever gives a video a scale takes the ground for about as warm as the air."""
    air_k = air.temperature_k(0)
    range_k = air_k - rng.uniform(40, 65), air_k + rng.uniform(0, 8)
    gains: list[Gain] = ["fixed", "fixed", "stretched", "equalised"]
    gain = gains[rng.integers(len(gains))]
    rises = rng.dirichlet(np.ones(5)).cumsum() + rng.normal(0, 0.1, 5)
    return Quirks(
        mirror_emissivity=(0.0, *(rng.uniform(0.1, 0.6) * rises.clip(0)).tolist()),
        gain=gain,
        range_k=range_k,
        cold_limit_k=(range_k[0] + rng.uniform(0, 6)) * (rng.uniform() < 0.4),
        jpeg_quality=int(rng.integers(80, 98)) if gain != "fixed" and rng.uniform() < 0.5 else None,
    )
