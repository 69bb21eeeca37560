"""Training examples: the input channels of simulated pictures, with the answers."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from detection.camera import Camera
from detection.geometry.view import View
from detection.results import NOT_SKY
from detection.simulation.visible import VisibleSky, draw_fog, draw_sky, draw_station, with_quirks
from detection.simulation.visible.noise import log_uniform
from detection.visible.clear_sky_library import ClearSkyLibrary
from detection.visible.colours import log_colours
from detection.visible.input_channels import CHANNEL_LIMIT, ChannelExtractor

SIDE_PX = 128
LEVELS = 127 / CHANNEL_LIMIT  # examples are kept as bytes, so that they all fit in memory
_LIBRARY_SHARE = 0.3  # of the stations have a clear-sky library, as a stream has after a clear day
_QUIRKY_SHARE = 0.55  # of the stations
_MIRROR_SHARE = 0.3  # of the fisheyes are mirrors, whose distortion the camera file doesn't give
_FOG_SHARE = 0.03  # of the skies


def examples(seed: int) -> list[NDArray[np.int8]]:
    """One or two from one station: the input channels, then cloud, obstruction and opacity."""
    rng = np.random.default_rng([seed, 2])
    frame_count = rng.choice([1, 2, 3, 6], p=[0.42, 0.28, 0.22, 0.08])
    station = draw_station(seed, (SIDE_PX, SIDE_PX))
    if station.camera.lens == "fisheye" and rng.uniform() < _MIRROR_SHARE:
        mirror = station.camera.model_copy(update={"distortion": rng.uniform(-0.25, 0.15)})
        station = replace(station, camera=mirror)
    if rng.uniform() < _QUIRKY_SHARE:
        station = with_quirks(station, seed)
    if frame_count == 1:  # Only its stillness tells snow from cloud.
        station = replace(station, snow=None)
    sky = replace(draw_sky(station, seed), interval_s=log_uniform(rng, 8, 330))
    if rng.uniform() < _FOG_SHARE:
        sky = replace(sky, layers=(draw_fog(seed),))
    camera, extractor = _as_described(sky.camera, rng), ChannelExtractor()
    if rng.uniform() < _LIBRARY_SHARE:
        _learn_another_day(extractor.library, sky, camera, rng)
    drawn = []
    for index in range(frame_count):
        photograph = sky.photograph(index)
        view = View(camera, photograph.view.time_s, station.shape)
        image = np.rint(photograph.image) if seed % 3 == 0 else photograph.image
        channels, _ = extractor.extract(log_colours(image), np.ones(station.shape, bool), view)
        if index in (frame_count - 1, frame_count // 2):
            mask = photograph.truth.mask
            answers = np.stack([mask > 0, mask == NOT_SKY, photograph.opacity])
            example = np.concatenate([LEVELS * channels, 127 * answers])
            drawn.append(np.rint(example).astype(np.int8))
    return drawn


def _as_described(camera: Camera, rng: np.random.Generator) -> Camera:
    """The camera file that a user might write: a little off, and often with no site or north."""
    keys = camera.to_dict()
    keys.pop("distortion", None)
    keys["top_azimuth_deg"] += rng.normal(0, 4 if rng.uniform() < 0.85 else 90)
    if camera.centre_px and camera.horizon_radius_px:
        keys["centre_px"] = (camera.centre_px + rng.normal(0, 1.2, 2)).tolist()
        keys["horizon_radius_px"] *= rng.lognormal(0, 0.04)
    if camera.mount == "zenith" and rng.uniform() < 0.45:
        del keys["latitude"], keys["longitude"]
    return Camera.from_dict(keys)


def _learn_another_day(
    library: ClearSkyLibrary, sky: VisibleSky, camera: Camera, rng: np.random.Generator
) -> None:
    """Other weather under nearly the same Sun. Some thin cloud was taken for clear sky then."""
    other = draw_sky(sky.station, int(rng.integers(2**32)))
    other = replace(
        other,
        start=sky.start + timedelta(minutes=rng.normal(0, 20)),
        layers=other.layers[: rng.integers(2)],
        haze=other.haze if rng.uniform() < 0.6 else sky.haze,
    )
    photograph = other.photograph(0)
    clear = (photograph.truth.mask != NOT_SKY) & (photograph.opacity < log_uniform(rng, 0.02, 0.4))
    view = View(camera, photograph.view.time_s, sky.station.shape)
    for _ in range(rng.integers(1, 8)):
        library.learn(view, log_colours(photograph.image), clear)
