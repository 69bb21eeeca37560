from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from detection.camera import Camera
from detection.common.filters import gaussian_blur
from detection.detector import Detector
from detection.geometry.view import View
from detection.methods.base import Settings
from detection.methods.tracker import Tracker, count
from detection.methods.tracker.emissivity import effective_emissivity
from detection.methods.tracker.height import HeightEstimate
from detection.physics.air import Air
from detection.pipeline.observer import Observer
from detection.preprocessing.scene import LAYER_COVER, Scene
from detection.results import Status, WindSource
from detection.simulation import CloudLayer, Simulation, simulate

ZENITH = Camera(latitude=48, longitude=11, diagonal_fov_deg=71, top_azimuth_deg=40, mirrored=True)


def track(simulation, frames=None):
    detector = Detector(simulation.camera, "tracker")
    return [detector.step(frame) for frame in frames or (frame for frame, _ in simulation)]


def assert_wind(layer, cloud):
    assert abs((layer.direction_from_deg - cloud.direction_from_deg + 180) % 360 - 180) < 6
    assert layer.speed_per_km == pytest.approx(cloud.speed_per_km, rel=0.2)


@pytest.mark.parametrize("scene", ["cu", "ac", "ci", "ac-low-sun", "cu-ac", "cu-ac-aligned"])
def test_it_finds_each_layer_with_its_wind_lowest_first(scene):
    simulation = simulate(scene, seed=2, frame_count=12)
    last = track(simulation)[-1]
    assert last.count == len(simulation.layers)
    for layer, cloud in zip(last.layers, simulation.layers, strict=True):
        assert_wind(layer, cloud)


def test_winds_are_in_ground_coordinates_for_a_turned_and_mirrored_camera():
    simulation = simulate("ac", seed=1, frame_count=6, camera=ZENITH)
    (layer,) = track(simulation)[-1].layers
    assert_wind(layer, simulation.layers[0])
    assert layer.height_m == pytest.approx(simulation.layers[0].height_m, rel=0.35)


def test_pixels_go_to_their_own_layer_and_identities_last():
    simulation = simulate("cu-ac", seed=2, frame_count=14)
    results, truth = track(simulation), list(simulation)[-1][1]
    assert len({tuple(layer.identity for layer in result.layers) for result in results[5:]}) == 1
    mask = results[-1].maps.mask
    cloud = np.isin(mask, (1, 2)) & np.isin(truth.mask, (1, 2))
    assert np.mean(mask[cloud] == truth.mask[cloud]) > 0.8


def test_it_uses_the_real_time_between_frames_and_skips_a_frozen_one():
    simulation = simulate("ac", seed=1, frame_count=14)
    frames = [frame for index, (frame, _) in enumerate(simulation) if index % 3 != 1]
    frames.insert(-1, replace(frames[-2], time=frames[-2].time + timedelta(seconds=15)))
    results = track(simulation, frames)
    assert results[-2].status is Status.FROZEN
    for result in (results[-3], results[-1]):
        assert_wind(result.layers[0], simulation.layers[0])


def test_cloud_that_loses_its_texture_keeps_a_remembered_wind_until_a_gap():
    simulation = simulate("ac", seed=1, frame_count=8)
    frames = [frame for frame, _ in simulation]
    veil, rng = gaussian_blur(np.minimum(frames[-1].image, 290), 25) + 3, np.random.default_rng(0)
    for seconds in [15] * 22 + [3600, 15, 15]:
        image = veil + rng.normal(0, 0.09, veil.shape)
        time = frames[-1].time + timedelta(seconds=seconds)
        frames.append(replace(frames[-1], time=time, image=image))
    results = track(simulation, frames)
    (measured,), (remembered,), (unknown,) = (results[i].layers for i in (7, -4, -1))
    assert (measured.wind, remembered.wind) == (WindSource.MEASURED, WindSource.REMEMBERED)
    assert remembered.identity == measured.identity != unknown.identity
    assert_wind(remembered, simulation.layers[0])
    assert results[-3].status is Status.RESTARTED
    assert (unknown.wind, unknown.direction_from_deg) == (WindSource.UNKNOWN, None)


@pytest.mark.parametrize("scene", ["clear", "clear-low-sun"])
def test_the_sun_dirt_and_horizon_are_no_layer(scene):
    assert {result.count for result in track(simulate(scene, frame_count=12))[2:]} == {0}


def test_one_odd_frame_of_cloud_is_no_layer_but_two_are():
    belief, cloudy = None, []
    for cover in [0.0] * 4 + [0.1] + [0.0] * 3 + [0.3] * 2:
        belief = count.any_layer_probability(belief, 15, cover)
        cloudy.append(belief > 0.5)
    assert cloudy == [False] * 8 + [True] * 2


LOW = CloudLayer(1500, 270, 6, cover=0.4)
HIGH = CloudLayer(4500, 170, 14, cover=0.7, optical_depth=1.2, size_m=1800, roughness=0.8)
CIRRUS = CloudLayer(9000, 40, 30, cover=0.8, optical_depth=0.3, size_m=5000, roughness=0.7)


@pytest.mark.parametrize(
    "layers",
    [
        (LOW, CIRRUS),
        (LOW, replace(HIGH, direction_from_deg=270, speed_m_s=9)),
        (replace(LOW, cover=0.3), replace(HIGH, cover=0.45), CIRRUS),
    ],
    ids=["faint", "same heading", "third"],
)
def test_it_finds_layers_that_are_hard_to_see(layers):
    last = track(Simulation(layers, frame_count=12))[-1]
    for layer, cloud in zip(last.layers, layers, strict=True):
        assert_wind(layer, cloud)


@pytest.mark.parametrize("strength", [-0.2, 0.15])
def test_the_still_imprint_of_an_earlier_cloud_is_no_layer(strength):
    simulation = Simulation((HIGH,), frame_count=14)
    earlier_k = np.minimum(Simulation((LOW,), seed=1).render(0)[0].image, 280)
    imprint_k = strength * (earlier_k - earlier_k.mean())
    frames = [replace(frame, image=frame.image + imprint_k) for frame, _ in simulation]
    results = track(simulation, frames)[3:]
    assert np.mean([result.count == 1 for result in results]) > 0.9
    assert_wind(results[-1].layers[0], HIGH)


def test_a_layer_that_was_hidden_returns_as_itself():
    both, low = (Simulation(layers, frame_count=24) for layers in ((LOW, HIGH), (LOW,)))
    frames = [(low if 10 <= index < 18 else both).render(index)[0] for index in range(24)]
    results = track(both, frames)
    assert [result.count for result in (results[9], results[17], results[-1])] == [2, 1, 2]
    assert results[-1].layers[1].identity == results[9].layers[1].identity


def test_a_deck_with_few_gaps_is_counted_less_surely_than_scattered_cloud():
    scattered, dense = (
        track(Simulation((replace(LOW, cover=cover),), frame_count=10))[-1] for cover in (0.3, 0.93)
    )
    assert scattered.count == dense.count == 1
    assert 1 - dense.confidence > 3 * (1 - scattered.confidence)


@pytest.mark.parametrize("has_weather", [True, False])
def test_heights_are_near_the_truth_steady_and_within_their_ranges(has_weather):
    results = track(Simulation((LOW, HIGH), frame_count=14, has_weather=has_weather))
    for early, late, cloud in zip(results[5].layers, results[-1].layers, (LOW, HIGH), strict=True):
        assert late.height_m == pytest.approx(cloud.height_m, rel=0.25)
        assert late.height_m == pytest.approx(early.height_m, rel=0.1)
        assert late.height_p10_m < cloud.height_m < late.height_p90_m < 3 * late.height_p10_m


def test_one_wild_estimate_hardly_moves_a_height_unless_the_layers_were_sorted_anew():
    usual = np.log(np.array([2400, 3000, 3800]) / 3000)
    height = HeightEstimate(usual)
    for estimate in [usual] * 20 + [usual + 1.5]:
        height.wait(15)
        height.update(estimate, (0, 0))
    assert height.metres[1] == pytest.approx(3000, rel=0.03)
    height.update(usual + 1, (1, 0))
    assert height.metres[1] == pytest.approx(3000 * np.e)


def test_a_settled_height_is_estimated_once_a_minute_and_at_once_in_a_new_place():
    height, due = HeightEstimate(np.array([-0.2, 0, 0.2]), place=(0, 0)), []
    for time_s in range(15, 301, 15):
        height.wait(15)
        assert height.is_due((1, 0))
        if height.is_due((0, 0)):
            height.update(height.quantiles, (0, 0))
            due.append(time_s)
    assert due == [*range(15, 120, 15), 165, 225, 285]


@pytest.mark.parametrize(("layers", "number"), [((HIGH,), 1), ((), 0)], ids=["moving", "still"])
def test_cloud_by_the_horizon_is_a_layer_only_if_something_moves(layers, number):
    camera = Camera(lens="fisheye", centre_px=(50, 50), horizon_radius_px=48)
    observer, tracker, previous = Observer(), Tracker(Settings()), None
    for frame, _ in Simulation(layers, camera=camera, shape=(100, 100), frame_count=8):
        scene = observer.observe(frame, camera).scene
        is_low = scene.view.directions[..., 2] < 0.22
        scene = replace(scene, cloud_probability=is_low.astype(np.float32))
        decision, previous = tracker.step(scene, previous), scene
    assert scene.cover < LAYER_COVER
    assert len(decision.layers) == number


def test_a_cloudless_sky_is_not_searched_for_winds():
    results = track(simulate("clear", seed=2, frame_count=8))
    assert [result.evidence["motions"] for result in results] == [[]] * 8


def test_emissivity_is_the_share_of_the_way_from_clear_sky_to_the_air_in_radiance():
    # At 10.5 µm, Planck's law puts 267.0 K halfway between 230 and 292 K.
    seen_k, sky = np.float32([[230, 267.0, 292]]), np.ones((1, 3), bool)
    scene = Scene(View(ZENITH, 0, (1, 3)), sky, seen_k, seen_k - 230, sky, sky, Air(292))
    np.testing.assert_allclose(effective_emissivity(scene), [[0, 0.5, 1]], atol=0.01)
