from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from detection.detector import Detector
from detection.nowcast.blend import Blend
from detection.nowcast.history import TERMS
from detection.nowcast.record import Record
from detection.simulation import simulate

ONES, NO_TERMS = np.ones(6), np.zeros((6, TERMS))


def forecasts(record, indices, blend_at):
    """A forecast every 30 s, shaped (time, mean and range, horizon)."""
    made = []
    for step, index in enumerate(indices):
        record.verify(30.0 * step, 30, index)
        made.append(record.adjusted(index, blend := blend_at(step)))
        record.issue(30.0 * step, index, blend, made[-1])
    return np.array(made)


@pytest.mark.parametrize("side", [0.06, 0.5])
def test_a_range_that_is_too_narrow_or_too_wide_comes_to_hold_80_per_cent(side):
    indices = np.random.default_rng(0).normal(1, 0.1, 3000)
    made = forecasts(
        Record(), indices, lambda _: Blend(0 * ONES, *[side * ONES] * 2, ONES, NO_TERMS)
    )
    low, high = made[1000:-2, 1:, 0].T
    assert np.mean((low <= indices[1002:]) & (indices[1002:] <= high)) == pytest.approx(0.8, 0.04)


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_blend_is_trusted_as_far_as_its_changes_come_true(share):
    said = np.random.default_rng(1).normal(0, 0.1, 1000)
    indices = np.ones(1002)
    for step, change in enumerate(said):
        indices[step + 2] = indices[step] + share * change
    made = forecasts(
        Record(),
        indices[:-2],
        lambda step: Blend(said[step] * ONES, *[0.1 * ONES] * 2, ONES, NO_TERMS),
    )
    assert (made[-1, 0, 0] - indices[-3]) / said[-1] == pytest.approx(share, abs=0.1)


def test_what_was_learnt_outlasts_a_night_and_a_restart():
    sky = simulate("cu", seed=3, frame_count=40)
    detector = Detector(sky.camera)
    for frame, _ in sky:
        detector.step(frame)
    learnt = detector._nowcaster.record.widening.copy()
    restored, (first, _) = Detector.restore(detector.save()), sky.render(0)
    assert restored.step(replace(first, time=first.time + timedelta(days=1))).nowcast
    assert learnt.any()
    np.testing.assert_array_equal(restored._nowcaster.record.widening, learnt)
