"""Simulated sequences as the tracker receives them, through a camera file that is a little off."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from detection.camera import Camera
from detection.frame import Frame
from detection.pipeline.observer import Observer
from detection.preprocessing.scene import Scene
from detection.simulation import (
    SCENES,
    CloudLayer,
    Simulation,
    Truth,
    simulate_mirror_imager,
    simulate_station,
)
from detection.simulation.visible import draw_sky, draw_station, with_quirks
from detection.simulation.weather import draw_layers

_FRAME_COUNTS, _FRAME_COUNT_SHARES = (10, 18, 32), (0.45, 0.35, 0.2)
_MISLEADING_FRAMES = 12
_IMPRINTED_SHARE = 0.1
_IMPRINT_STRENGTHS = (
    -0.25,
    0.35,
)  # as shares of the earlier sky's contrast; warm ones are positive
_FAINT_SHEET_SHARE = (
    0.4  # of the imprinted skies, in which the imprint outweighs the cloud's texture
)
_QUIRKY_SHARE = 0.3  # of the visible stations
_LOW_M = 2800.0


@dataclass(frozen=True)
class Shot:
    scene: Scene
    truth: Truth


def thermal(seed: int) -> list[Shot]:
    rng = np.random.default_rng([seed, 5])
    frame_count = int(rng.choice(_FRAME_COUNTS, p=_FRAME_COUNT_SHARES))
    sky = simulate_station("ac-low-sun" if seed % 10 == 0 else "ac", seed, frame_count=frame_count)
    sky = replace(sky, layers=draw_layers(frame_count * sky.interval_s, rng))
    pairs = list(sky)
    if rng.uniform() < _IMPRINTED_SHARE:
        pairs = _imprinted(pairs, replace(sky, seed=seed), rng)
    return list(_observed(pairs, _as_described(sky.camera, rng)))


def named(seed: int) -> list[Shot]:
    """One of the plain scenes, whose layers keep their shape."""
    rng = np.random.default_rng([seed, 8])
    cloudy = [name for name in SCENES if name != "clear"]
    sky = simulate_station(cloudy[seed % len(cloudy)], seed, frame_count=_FRAME_COUNTS[1])
    return list(_observed(sky, _as_described(sky.camera, rng)))


def misleading(seed: int) -> list[Shot]:
    """One layer with what may pass for another: a gust, or the imprint of sharp low cloud."""
    rng = np.random.default_rng([seed, 7])
    sky = simulate_station("cu", seed, frame_count=_MISLEADING_FRAMES)
    layer = replace(draw_layers(1, rng)[0], arrives_s=None, leaves_s=None)
    if seed % 2 and rng.uniform() < _FAINT_SHEET_SHARE:
        (sheet,) = simulate_station("as", seed).layers
        layer = replace(sheet, optical_depth=sheet.optical_depth * rng.uniform(0.2, 1))
    if seed % 2:
        pairs = _imprinted(list(replace(sky, layers=(layer,))), sky, rng)
    else:
        pairs = list(replace(sky, layers=(replace(layer, gust=tuple(rng.normal(0, 0.45, 2))),)))
    return list(_observed(pairs, _as_described(sky.camera, rng)))


def mirrored(seed: int) -> list[Shot]:
    """A mirror imager, whose camera file leaves out its distortion half of the time."""
    rng = np.random.default_rng([seed, 9])
    sky = simulate_mirror_imager("ac", seed, frame_count=_MISLEADING_FRAMES)
    sky = replace(sky, layers=draw_layers(sky.frame_count * sky.interval_s, rng))
    camera = sky.camera.model_copy(update={"distortion": None}) if seed % 2 else sky.camera
    return list(_observed(sky, _as_described(camera, rng)))


def visible(seed: int) -> list[Shot]:
    rng = np.random.default_rng([seed, 6])
    frame_count = int(rng.choice(_FRAME_COUNTS, p=_FRAME_COUNT_SHARES))
    interval_s = float(rng.choice([15, 15, 30, 30, 30, 60, 60, 60, 150]))
    layers = tuple(_in_daylight(one, rng) for one in draw_layers(frame_count * interval_s, rng))
    station = draw_station(seed)
    if rng.uniform() < _QUIRKY_SHARE:
        station = with_quirks(station, seed)
    sky = draw_sky(station, seed, genera=())
    sky = replace(sky, layers=layers, frame_count=frame_count, interval_s=interval_s)
    return list(_observed(sky, _as_described(sky.camera, rng)))


SEEDS = {
    misleading: range(50_000, 50_500),
    thermal: range(1500),
    named: range(20_000, 20_500),
    mirrored: range(60_000, 60_150),
    visible: range(100_000, 100_600),
}


def seeds(band: str) -> list[int]:
    """Of the sequences to learn from."""
    kinds = [kind for kind in SEEDS if (kind is visible) == (band == "visible")]
    return [seed for kind in kinds for seed in SEEDS[kind]]


def draw(seed: int) -> list[Shot]:
    """The sequence of one of the `SEEDS`."""
    return next(kind for kind, own in SEEDS.items() if seed in own)(seed)


def _imprinted(
    pairs: list[tuple[Frame, Truth]], earlier: Simulation, rng: np.random.Generator
) -> list[tuple[Frame, Truth]]:
    """After a shutter correction that was made on another sky."""
    earlier_k = earlier.render(0)[0].image
    earlier_k = np.minimum(earlier_k, np.quantile(earlier_k, 0.98))
    imprint_k = rng.uniform(*_IMPRINT_STRENGTHS) * (earlier_k - earlier_k.mean())
    return [(replace(frame, image=frame.image + imprint_k), truth) for frame, truth in pairs]


def _in_daylight(layer: CloudLayer, rng: np.random.Generator) -> CloudLayer:
    """A whole-sky camera sees the sides of low cloud, which is fast and soon changes its shape."""
    is_low = layer.height_m < _LOW_M
    return replace(
        layer,
        speed_m_s=layer.speed_m_s * (rng.uniform(1, 2.5) if is_low else 1),
        cover=layer.cover * rng.uniform(0.3, 1),
        optical_depth=layer.optical_depth * rng.uniform(0.2, 1.5),
        size_m=layer.size_m * rng.uniform(1, 2.5),
        lifetime_s=layer.lifetime_s * rng.uniform(0.3, 1),
        turbulence=rng.uniform(0, 0.45 if is_low else 0.25),
    )


def _as_described(camera: Camera, rng: np.random.Generator) -> Camera:
    """A wrong scale or centre bends one wind into several, as a real lens's distortion does."""
    keys, error = camera.to_dict(), rng.choice([0, 0.04, 0.08])
    if camera.centre_px and camera.horizon_radius_px:
        shift_px = rng.normal(0, 0.4 * error * camera.horizon_radius_px, 2)
        keys["centre_px"] = (camera.centre_px + shift_px).tolist()
        keys["horizon_radius_px"] *= rng.lognormal(0, error)
    else:
        keys["diagonal_fov_deg"] *= rng.lognormal(0, error / 2)
    return Camera.from_dict(keys)


def _observed(pairs: Iterable[tuple[Frame, Truth]], camera: Camera) -> Iterator[Shot]:
    observer = Observer()
    for frame, truth in pairs:
        if (scene := observer.observe(frame, camera).scene) is not None:
            yield Shot(scene, truth)
