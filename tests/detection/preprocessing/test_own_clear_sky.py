"""A fixed thermal camera's own frames overrule the model of a clear sky."""

from dataclasses import replace

import numpy as np
import pytest

from detection.camera import Camera
from detection.detector import Detector
from detection.preprocessing.tone import tone_change_k
from detection.results import NOT_SKY, WindSource
from detection.simulation import simulate
from detection.simulation.quirks import Quirks
from detection.simulation.sensor import Obstructions

CAMERA = Camera(lens="fisheye", centre_px=(47.5, 47.5), horizon_radius_px=48)
GLOWING = (0, 0.1, 0.2, 0.3, 0.4, 0.5)
MIRRORS = {
    "linear": Quirks(GLOWING),
    "ringed": Quirks((0, 0.3, 0.1, 0.35, 0.3, 0.5)),
    "clipped": Quirks(GLOWING, cold_limit_k=240),
    "clipped warm": Quirks((0, 0.2, 0.5, 0.7, 0.8, 0.9), cold_limit_k=258),
    "stretched": Quirks(GLOWING, gain="stretched"),
    "equalised": Quirks(GLOWING, gain="equalised", jpeg_quality=92),
}


def sky(scene, quirks, frame_count=10, interval_s=60, seed=1_000_001):
    simulation = simulate(scene, seed, frame_count=frame_count, interval_s=interval_s)
    return replace(
        simulation,
        camera=CAMERA.model_copy(update={"latitude": 33, "longitude": -106}),
        shape=(96, 96),
        start=simulation.start.replace(hour=7),  # at night
        obstructions=Obstructions(arm_width=0.03, arms=3),
        has_weather=False,
        quirks=quirks,
    )


def detect(simulation):
    detector = Detector(simulation.camera)
    return [(detector.step(frame), truth) for frame, truth in simulation]


def overhead(shape=(96, 96), radius_px=36):
    return np.hypot(*(np.indices(shape) - 47.5)) < radius_px


@pytest.mark.parametrize("interval_s", [20, 60, 240])
@pytest.mark.parametrize("mirror", MIRRORS)
def test_a_clear_night_in_any_mirror_has_no_layer(mirror, interval_s):
    results = [result for result, _ in detect(sky("clear", MIRRORS[mirror], 8, interval_s))]
    assert [result.count for result in results[4:]] == [0] * 4
    assert results[-1].cloud_fraction < 0.02
    assert not any(result.warnings for result in results if interval_s < 100)


@pytest.mark.parametrize("mirror", MIRRORS)
def test_cloud_that_has_not_changed_is_never_sure_and_has_no_wind(mirror):
    for result, _ in detect(sky("clear", MIRRORS[mirror], 4, interval_s=10)):
        assert result.count == 0 or result.confidence < 0.9
        assert all(layer.wind is not WindSource.MEASURED for layer in result.layers)


@pytest.mark.parametrize("mirror", ["linear", "ringed", "clipped"])
def test_cloud_that_arrives_is_cloud_and_no_obstruction(mirror):
    simulation = sky("ac", MIRRORS[mirror], frame_count=22)
    deck = replace(simulation.layers[0], arrives_s=780, speed_m_s=12)
    pairs = detect(replace(simulation, layers=(deck,)))
    result, truth = pairs[-1]
    judged = overhead() & (truth.mask != NOT_SKY)
    assert result.count == truth.count == 1
    assert np.mean(result.maps.mask[judged & (truth.mask == 1)] == NOT_SKY) < 0.15
    judged &= result.maps.mask != NOT_SKY
    assert np.mean(result.maps.mask[judged] == truth.mask[judged]) > 0.85


def test_a_camera_that_starts_under_cloud_learns_its_clear_sky_when_that_has_left():
    simulation = sky("ac", MIRRORS["linear"], frame_count=30)
    deck = replace(simulation.layers[0], height_m=1500, speed_m_s=25, leaves_s=240)
    pairs = detect(replace(simulation, layers=(deck,)))
    assert pairs[1][0].count == 1
    assert [(result.count, truth.count) for result, truth in pairs[-4:]] == [(0, 0)] * 4


def test_the_narrow_gaps_of_fast_cumulus_show_a_mirrors_glow():
    simulation = sky("cu", MIRRORS["ringed"], frame_count=12, interval_s=20)
    cumulus = replace(simulation.layers[0], cover=0.3, size_m=500, speed_m_s=12)
    result, truth = detect(replace(simulation, layers=(cumulus,)))[-1]
    assert np.mean(result.maps.mask[overhead() & (truth.mask == 0)] == 1) < 0.4


def test_an_opaque_deck_with_a_few_holes_is_not_learnt_as_clear_sky():
    simulation = sky("sc", MIRRORS["linear"], frame_count=12)
    deck = replace(simulation.layers[0], cover=0.96, optical_depth=20)
    arms = replace(simulation.obstructions, warmth_k=5)
    result, truth = detect(replace(simulation, layers=(deck,), obstructions=arms))[-1]
    assert np.mean(result.maps.mask[overhead() & (truth.mask == 1)] == 1) > 0.8


def test_a_gain_that_jumps_makes_no_cloud():
    simulation = sky("clear", MIRRORS["linear"], frame_count=12)
    detector, results = Detector(simulation.camera), []
    for index, (frame, _) in enumerate(simulation):
        gain = 1.15 if index in (6, 7, 10) else 1
        results.append(detector.step(replace(frame, image=270 + gain * (frame.image - 270))))
    assert [result.count for result in results[4:]] == [0] * 8
    assert not any(result.warnings for result in results)


def test_a_smooth_deck_that_never_changes_stays_cloud():
    simulation = sky("st", Quirks(), frame_count=10)
    deck = replace(simulation.layers[0], cover=1, optical_depth=30, speed_m_s=0.01, lifetime_s=1e9)
    assert {result.count for result, _ in detect(replace(simulation, layers=(deck,)))} == {1}


def test_the_change_of_a_tone_curve_is_told_from_cloud():
    level_k = np.tile(np.linspace(230, 290, 90), (60, 1))
    change_k = 0.1 * (level_k - 260)
    cloudy_k = change_k + 20 * (np.arange(60) < 15)[:, None]
    found_k = tone_change_k(cloudy_k, level_k, np.ones((60, 90), bool))
    assert found_k[:, 5:-5] == pytest.approx(change_k[:, 5:-5], abs=0.3)
