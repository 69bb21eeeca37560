"""Whatever a camera sends, the engine gives finite answers, and the same after a restart."""

import json
from datetime import UTC, datetime, timedelta

import cv2
import numpy as np
import pytest

from detection.camera import Camera
from detection.detector import Detector
from detection.frame import Frame
from detection.results import Status

SHAPES = [(16, 16), (17, 33), (24, 32), (60, 80), (50, 17)]
LENSES = [
    {"diagonal_fov_deg": 150},
    {"diagonal_fov_deg": 60, "mount": "sun-tracker"},
    {"lens": "fisheye", "centre_px": (9, 12), "horizon_radius_px": 20},
]


def picture(pattern, index, rng):
    """From 0 to 1: moving, crossing, sharp, flat or mere noise."""
    moving = np.roll(pattern, index, 1)
    crossing = np.maximum(moving, np.roll(pattern[::-1], -index, 0))
    kinds = [
        moving,
        crossing,
        moving > 0.5,
        0 * moving + rng.uniform(),
        rng.uniform(size=moving.shape),
    ]
    return kinds[rng.choice(len(kinds), p=(0.5, 0.2, 0.1, 0.1, 0.1))] * 1.0


@pytest.mark.parametrize("seed", range(30))
def test_no_frame_makes_the_engine_fail(seed):
    rng, band = np.random.default_rng(seed), ("thermal", "visible")[seed % 2]
    site = {"latitude": 30, "longitude": 0} if rng.integers(2) else {}
    detector = Detector(Camera(band=band, **site, **LENSES[seed % 3]))
    pattern = cv2.resize(rng.uniform(size=(8, 8, 3)), SHAPES[seed % 5][::-1])
    time = datetime(2021, 3, 20, 11, tzinfo=UTC)
    for index in range(7):
        time += timedelta(seconds=float(rng.choice([0.5, 15, 15, 15, 149, 4000, -20])))
        values = picture(pattern, index, rng)
        frame = Frame(
            time, np.uint8(255 * values) if band == "visible" else 200 + 110 * values[..., 0]
        )
        again = Detector.restore(detector.save()).step(frame)
        result = detector.step(frame)
        assert result.status is not Status.ERROR
        assert (result.layers, result.confidence) == (again.layers, again.confidence)
        json.dumps([result.evidence, result.confidence, *map(vars, result.layers)], allow_nan=False)
