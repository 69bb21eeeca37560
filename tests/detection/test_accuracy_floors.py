"""The least accuracy that a release may have, on seeded simulated skies.

Each floor lies a little under what the engine scores. Raise it when the engine gets better.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.scoring import Scores
from detection.detector import Detector
from detection.simulation import SCENES, simulate, simulate_station
from detection.simulation.visible import draw_sky, draw_station

FIRST_SEED = 2_000_000
FRAMES, UNSCORED_FRAMES = 12, 3


def thermal_skies():
    for seed, scene in enumerate(2 * list(SCENES), FIRST_SEED):
        yield simulate_station(scene, seed, frame_count=FRAMES)


def visible_skies():
    for seed in range(FIRST_SEED, FIRST_SEED + 20):
        yield replace(draw_sky(draw_station(seed), seed), frame_count=FRAMES)


def single_decks():
    for seed, scene in enumerate(["clear", "ac", "as", "sc", "ac", "sc"], FIRST_SEED):
        yield simulate(scene, seed, frame_count=FRAMES)


CONTENDERS = {
    "thermal": (thermal_skies, "tracker"),
    "visible": (visible_skies, "tracker"),
    "paper": (single_decks, "paper"),
}


@cache
def samples(contender):
    skies, method = CONTENDERS[contender]
    scores = Scores()
    for sky in skies():
        detector = Detector(sky.camera, method)
        for index, (frame, truth) in enumerate(sky):
            result = detector.step(frame)
            if index >= UNSCORED_FRAMES:
                scores.add(result, truth)
    return scores.samples


@pytest.mark.parametrize(
    ("contender", "score", "floor"),
    [
        ("thermal", "count", 0.91),
        ("thermal", "pixels", 0.885),
        ("thermal", "ownership", 0.81),
        ("thermal", "order", 0.98),
        ("thermal", "range", 0.7),
        ("visible", "count", 0.91),
        ("visible", "pixels", 0.945),
        ("visible", "ownership", 0.6),
        ("paper", "count", 0.96),
    ],
)
def test_the_share_that_is_right(contender, score, floor):
    assert np.mean(samples(contender)[score]) >= floor


@pytest.mark.parametrize(
    ("contender", "score", "average", "ceiling"),
    [
        ("thermal", "sure", np.mean, 0.025),
        ("thermal", "cover", np.mean, 0.065),
        ("thermal", "direction", np.median, 0.55),
        ("thermal", "height", np.median, 0.16),
        ("visible", "sure", np.mean, 0.012),
        ("visible", "cover", np.mean, 0.038),
        ("visible", "direction", np.median, 0.4),
        ("paper", "direction", np.median, 6),
    ],
)
def test_the_errors(contender, score, average, ceiling):
    assert average(samples(contender)[score]) <= ceiling


def test_the_nowcast_beats_smart_persistence_two_minutes_ahead():
    ours, persistence, frames_ahead = [], [], 8
    for seed, scene in enumerate(["cu", "ac", "cu-ac", "sc"], FIRST_SEED):
        sky = simulate(scene, seed, frame_count=80)
        detector = Detector(sky.camera)
        nowcasts = [detector.step(frame).nowcast for frame, _ in sky][20:]
        for now, later in zip(nowcasts, nowcasts[frames_ahead:], strict=False):
            forecast = next(one for one in now.forecasts if one.horizon_s == 120)
            held = now.ghi_w_m2 * later.clear_ghi_w_m2 / now.clear_ghi_w_m2
            ours.append(forecast.ghi_w_m2 - later.ghi_w_m2)
            persistence.append(held - later.ghi_w_m2)
    skill = 1 - np.linalg.norm(ours) / np.linalg.norm(persistence)
    assert skill >= 0.39
