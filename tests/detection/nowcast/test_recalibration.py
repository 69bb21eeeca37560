from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from detection.detector import Detector
from detection.nowcast.blend import Blend
from detection.nowcast.features import TERM_COUNT
from detection.nowcast.recalibration import OnlineRecalibration
from detection.simulation import simulate

ONES, NO_TERMS = np.ones(6), np.zeros((6, TERM_COUNT))


def forecasts(indices, blend_at):
    """A forecast every 30 s, shaped (time, mean and range, horizon)."""
    learner, made = OnlineRecalibration(), []
    for step, index in enumerate(indices):
        learner.verify(30.0 * step, 30, index)
        made += learner.adjust(index, [blend := blend_at(step)], is_measured=True)
        learner.issue(30.0 * step, index, blend, made[-1])
    return np.array(made)


@pytest.mark.parametrize("side", [0.06, 0.5])
def test_a_range_that_is_too_narrow_or_too_wide_comes_to_hold_80_per_cent(side):
    indices = np.random.default_rng(0).normal(1, 0.1, 3000)
    made = forecasts(indices, lambda _: Blend(0 * ONES, *[side * ONES] * 2, ONES, NO_TERMS))
    low, high = made[1000:-2, 1:, 0].T
    assert np.mean((low <= indices[1002:]) & (indices[1002:] <= high)) == pytest.approx(0.8, 0.04)


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_blend_is_trusted_as_far_as_its_changes_come_true(share):
    said = np.random.default_rng(1).normal(0, 0.1, 1000)
    indices = np.ones(1002)
    for step, change in enumerate(said):
        indices[step + 2] = indices[step] + share * change
    made = forecasts(
        indices[:-2],
        lambda step: Blend(said[step] * ONES, *[0.1 * ONES] * 2, ONES, NO_TERMS),
    )
    assert (made[-1, 0, 0] - indices[-3]) / said[-1] == pytest.approx(share, abs=0.1)


def test_a_forecast_is_kept_until_it_is_due_unless_it_follows_closely_or_the_clock_goes_back():
    learner, blend = OnlineRecalibration(), Blend(*[ONES] * 4, NO_TERMS)
    (forecast,) = learner.adjust(1, [blend], is_measured=True)
    for time_s in (0, 500, 880, 885, 940, 2000, 3000, 3100, 3050):
        learner.issue(time_s, 1, blend, forecast)
        if time_s == 940:
            assert learner.pending.time_s.tolist() == [500, 880, 940]
    assert learner.pending.time_s.tolist() == [3000, 3050]


def test_what_was_learnt_outlasts_a_night_and_a_restart():
    sky = simulate("cu", seed=3, frame_count=40)
    detector = Detector(sky.camera)
    for frame, _ in sky:
        detector.step(frame)
    learnt = detector._nowcaster.recalibration.log_widening.copy()
    restored, (first, _) = Detector.restore(detector.save()), sky.render(0)
    assert restored.step(replace(first, time=first.time + timedelta(days=1))).nowcast
    assert learnt.any()
    np.testing.assert_array_equal(restored._nowcaster.recalibration.log_widening, learnt)
