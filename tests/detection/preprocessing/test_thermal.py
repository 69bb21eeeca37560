"""What is not cloud must not be called cloud, and cloud must be."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from detection.camera import Camera
from detection.detector import Detector
from detection.frame import Readings
from detection.pipeline.observer import Observer
from detection.results import NOT_SKY
from detection.simulation import (
    Atmosphere,
    CloudLayer,
    Obstructions,
    Sensor,
    Simulation,
    simulate,
    simulate_station,
)

ZENITH = Camera(latitude=50, longitude=-106, diagonal_fov_deg=40)
FISHEYE = Camera(
    latitude=35, longitude=-106, lens="fisheye", centre_px=(47.5, 47.5), horizon_radius_px=47
)


def scenes(sky, alter=lambda frame, index: frame):
    observer = Observer()
    return [
        observer.observe(alter(frame, index), sky.camera).scene
        for index, (frame, _) in enumerate(sky)
    ]


def cover(scene):
    return scene.cloud.sum() / scene.sky.sum()


def test_dirt_and_the_housing_are_not_cloud():
    sky = Simulation(sensor=Sensor(dirt=0.03, corner_patch=0.2), frame_count=8)
    assert max(map(cover, scenes(sky)[2:])) < 0.01


@pytest.mark.parametrize("step_k", [-9, -4, 1.5, 3, 10])
@pytest.mark.parametrize("lasting", [range(1, 9), range(4, 6)])
def test_a_shutter_step_is_not_cloud(step_k, lasting):
    def step(frame, index):
        return replace(frame, image=frame.image + step_k * (index in lasting))

    assert max(map(cover, scenes(Simulation(frame_count=9), step)[2:])) < 0.01


def test_something_warm_in_the_first_frames_leaves_no_cloud_behind():
    def cross(frame, index):
        frame.image[10:40, 20 * index : 20 * index + 15] += 20 * (index < 2)
        return frame

    assert max(map(cover, scenes(Simulation(frame_count=8), cross)[3:])) < 0.02


def test_a_faint_veil_that_has_spread_over_the_frame_stays_cloud():
    veil = CloudLayer(6000, 270, 15, cover=1, optical_depth=0.35, size_m=3000)
    veiled = Simulation((veil,), frame_count=30)

    def spread(frame, index):
        share = np.clip((index - 3) / 4 - np.arange(80) / 64, 0, 1)
        return replace(
            frame, image=frame.image + share * (veiled.render(index)[0].image - frame.image)
        )

    covers = list(map(cover, scenes(Simulation(frame_count=30), spread)))
    assert min(covers[12:]) > 0.9
    assert np.abs(np.diff(covers)).max() < 0.35


def test_yesterdays_clear_sky_tells_a_veil_from_the_first_frame():
    veil = CloudLayer(5000, 270, 15, cover=1, optical_depth=0.2, size_m=100_000)
    clear = Simulation(camera=ZENITH, frame_count=6, has_weather=False)
    morning = replace(clear, layers=(veil,), start=clear.start + timedelta(days=1)).render(0)[0]
    detector = Detector(ZENITH)
    for frame, _ in clear:
        detector.step(frame)
    stranger = Detector(ZENITH).step(morning)
    assert Detector.restore(detector.save()).step(morning).cloud_fraction > 0.95
    assert stranger.cloud_fraction < 0.5
    assert stranger.confidence < 0.7


@pytest.mark.parametrize("smear_k", [0, 0.15])
def test_gaps_colder_than_the_camera_can_read_are_clear(smear_k):
    def clip(frame, index):
        smeared_k = np.random.default_rng(index).normal(0, smear_k, frame.image.shape)
        return replace(frame, image=np.maximum(frame.image, limit_k) + smeared_k)

    sky = Simulation((CloudLayer(3000, 270, 10, cover=0.7),), FISHEYE, (96, 96), frame_count=3)
    limit_k = replace(sky, layers=()).render(0)[0].image.min() + 10
    high = np.hypot(*np.indices((96, 96)) - 47.5) < 25
    for scene, (_, truth) in zip(scenes(sky, clip), sky, strict=True):
        assert scene.cloud[high & (truth.mask == 0)].mean() < 0.1
        assert scene.cloud[high & (truth.mask == 1)].mean() > 0.7


@pytest.mark.parametrize("layers", [(), (CloudLayer(3000, 270, 12, cover=0.8),)])
def test_an_arm_and_a_bird_on_it_are_not_cloud(layers):
    things = Obstructions(arm_width=0.04, bird_frames=range(5, 8), warmth_k=2)
    sky = Simulation(layers, FISHEYE, (96, 96), frame_count=8, obstructions=things)
    for index, scene in list(enumerate(scenes(sky)))[3:]:
        assert scene.cloud[things.hidden(sky.shape, index)].mean() < 0.05
        assert scene.sky[sky.render(index)[1].mask != NOT_SKY].mean() > 0.8


def test_masks_hold_on_stations_drawn_at_random():
    hits = np.zeros((2, 2))
    for seed, name in enumerate(["clear", "cu", "ac", "ci", "sc", "cu-ci"] * 2, start=1_000_000):
        sky = simulate_station(name, seed, frame_count=6)
        scene, true = scenes(sky)[-1], sky.render(5)[1].mask
        for is_cloud, pixels in enumerate([true == 0, (true > 0) & (true != NOT_SKY)]):
            hits[is_cloud] += (pixels & scene.sky & (scene.cloud == is_cloud)).sum(), pixels.sum()
    assert hits[:, 0].sum() / hits[:, 1].sum() > 0.8


def test_low_stratus_with_one_thin_spot_covers_a_fisheye_to_its_rim():
    deck = CloudLayer(420, 270, 3, cover=0.99, optical_depth=1.5, size_m=900)
    tropics = Atmosphere(33, 26, 7.8, opaque_share=0.33)
    sky = Simulation((deck,), FISHEYE, (96, 96), frame_count=8, atmosphere=tropics, seed=3)
    assert cover(scenes(replace(sky, has_weather=False))[-1]) > 0.95


def test_the_horizon_is_neither_sky_nor_cloud():
    sky = simulate("clear-low-sun", frame_count=6)
    scene, ground = scenes(sky)[-1], sky.render(5)[1].mask == NOT_SKY
    assert ground.any()
    assert not scene.sky[ground].any()
    assert cover(scene) < 0.01


@pytest.mark.parametrize(("layers", "frame_count"), [((), 4), ((CloudLayer(3000, 270, 20),), 26)])
def test_a_mast_is_masked(layers, frame_count):
    mast = np.s_[20:, 10:14]

    def obstruct(frame, index):
        frame.image[mast] = 283
        return frame

    scene = scenes(Simulation(layers, frame_count=frame_count), obstruct)[-1]
    assert not scene.sky[mast].any()
    assert scene.sky.mean() > 0.92


@pytest.mark.parametrize("weather", [True, False])
def test_overcast_from_the_first_frame_is_cloud(weather):
    def read(frame, index):
        return frame if weather else replace(frame, readings=Readings())

    deck = CloudLayer(500, 270, 4, cover=1, optical_depth=10)
    air = replace(Simulation().atmosphere, air_temperature_c=20)
    assert min(map(cover, scenes(Simulation((deck,), atmosphere=air, frame_count=4), read))) > 0.95


def test_opaque_cloud_is_placed_near_its_height():
    scene = scenes(Simulation((CloudLayer(2000, 270, 8, optical_depth=10),), frame_count=1))[0]
    assert np.quantile(scene.height_m[scene.cloud], 0.2) == pytest.approx(2000, rel=0.3)


def without_sun(warmth_k):
    """Replace each frame by the sky's own profile over the rows, `warmth_k` warmer."""

    def alter(frame, index):
        profile_k = np.median(frame.image, axis=1, keepdims=True)
        noise_k = np.random.default_rng(index).normal(0, 0.05, frame.image.shape)
        return replace(frame, image=profile_k + noise_k + warmth_k, readings=Readings())

    return alter


@pytest.mark.parametrize("first", [0, 4])
def test_a_featureless_veil_that_hides_the_sun_is_cloud(first):
    def veil(frame, index):
        return without_sun(15)(frame, index) if index >= first else frame

    assert min(map(cover, scenes(Simulation(frame_count=8), veil)[first:])) > 0.95


def test_a_cold_sky_without_the_sun_is_still_clear():
    assert max(map(cover, scenes(Simulation(frame_count=6), without_sun(-15))[2:])) < 0.01


def test_a_warm_clear_sky_is_clear_when_the_tracker_misses_the_sun():
    def miss(frame, index):
        image = np.roll(frame.image, 25, axis=1) + 15
        return replace(frame, image=image, readings=Readings())

    assert max(map(cover, scenes(Simulation(frame_count=6), miss)[3:])) < 0.05
