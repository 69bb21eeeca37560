import csv
import io
import json
from dataclasses import asdict, replace
from datetime import timedelta
from itertools import product

import pytest

from detection.detector import Detector
from detection.errors import InputError
from detection.evaluation import units
from detection.evaluation.design import MAX_FRAMES
from detection.evaluation.study import (
    Labelled,
    Study,
    Unit,
    check_options,
    combine,
    plan,
    rows_from_json,
    run_unit,
    study_csv,
)
from detection.methods.paper import LIKELIHOODS, PaperSettings, fit_hypotheses
from detection.methods.paper.hypotheses import FrameFitter
from detection.pipeline.observer import Observer
from detection.simulation import simulate

OPTIONS = {
    "likelihoods": ["gaussian(T)", "von-mises(angle)", "beta(T)*von-mises(angle)"],
    "alphas": [1, 1000],
    "betas": [0, 150, 5000],
    "settings": {"window_px": 9},
}
CAMERA = simulate("cu").camera
LABELS = [
    [1] * 6,
    [2, 2, 2, 2, 1, 2],
    [1, None, 1, 1, 2, 2, 1, 0, 0, 2, 2, 3],
    [2, 1, 2, 2, 2, 1],
]


def sky(scene, count):
    return [frame for frame, _ in simulate(scene, seed=3, frame_count=count)]


@pytest.fixture(scope="module")
def frames():
    """The third sequence has a frozen frame, a gap, a clear spell and another gap."""
    rough = sky("cu-ac", 9)
    rough[4] = replace(rough[4], image=rough[3].image)
    rough[6:] = [replace(frame, time=frame.time + timedelta(minutes=4)) for frame in rough[6:]]
    rough[7:7] = sky("clear", 3)
    return [sky("sc", 6), sky("cu-as", 6), rough, sky("sc-ci", 6)]


def study_of(**options):
    sequences = [Labelled(str(index), labels) for index, labels in enumerate(LABELS)]
    return Study(sequences[:2], sequences[2:], check_options(OPTIONS | options))


def outputs_of(study, frames):
    return [run_unit(unit, frames[unit.sequence], CAMERA, study.options) for unit in plan(study)]


@pytest.fixture(scope="module")
def outputs(frames):
    return outputs_of(study_of(), frames)


@pytest.fixture(scope="module")
def rows(outputs):
    return combine(study_of(), iter(outputs))


def detector_correct(frames, sequences, method, settings, paper_protocol=False):
    correct = 0
    for index in sequences:
        detector = Detector(CAMERA, method, settings)
        for number, (frame, label) in enumerate(zip(frames[index], LABELS[index], strict=True)):
            if paper_protocol and number == 3 and method == "paper":
                detector._method.state.count = 3 - label
            count = detector.step(frame).count
            is_scored = (number >= 3 and label in (1, 2)) if paper_protocol else label is not None
            correct += is_scored and count == label
    return correct


def test_each_rows_settings_reproduce_it(rows, frames):
    assert [row.likelihood for row in rows] == [*OPTIONS["likelihoods"], "tracker"]
    for row in rows:
        assert (row.train.frames, row.test.frames) == (12, 17)
        assert row.train.correct == detector_correct(frames, (0, 1), row.method, row.settings)
        assert row.test.correct == detector_correct(frames, (2, 3), row.method, row.settings)
    assert rows[0].settings["window_px"] == 9


def test_the_criteria_are_the_detectors_with_no_priors(rows, frames):
    row = rows[2]
    assert list(row.criteria) == ["q", "bic", "aic", "clc", "icl"]
    for criterion, accuracy in row.criteria.items():
        settings = row.settings | {"criterion": criterion, "alpha0": 1, "alpha1": 1}
        assert accuracy == detector_correct(frames, (2, 3), "paper", settings) / 17


def test_the_choice_is_the_first_best_of_an_exhaustive_search(rows, frames):
    row = rows[2]
    grid = [
        {"alpha0": alpha0, "alpha1": alpha1, "beta": beta}
        for alpha0, alpha1, beta in product(OPTIONS["alphas"], OPTIONS["alphas"], OPTIONS["betas"])
    ]
    correct = [detector_correct(frames, (0, 1), "paper", row.settings | one) for one in grid]
    assert len(set(correct)) > 1
    best = grid[correct.index(max(correct))]
    assert {"alpha0": row.alpha0, "alpha1": row.alpha1, "beta": row.beta} == best


def test_the_flows_settings_are_chosen_as_an_exhaustive_search_would(frames):
    values = {"windows_px": [3, 25], "taus": [1e-8, 1e4], "sigmas": [0.1, 1]}
    study = study_of(likelihoods=["gaussian(u,v)"], alphas=[1], betas=[0], **values)
    row, _ = combine(study, outputs_of(study, frames))
    keys = ("window_px", "tau", "sigma")
    grid = [dict(zip(keys, one, strict=True)) for one in product(*values.values())]
    correct = [detector_correct(frames, (0, 1), "paper", row.settings | one) for one in grid]
    assert len(set(correct)) > 1
    assert {key: row.settings[key] for key in keys} == grid[correct.index(max(correct))]
    assert row.test.correct == detector_correct(frames, (2, 3), "paper", row.settings)
    for criterion, accuracy in row.criteria.items():
        settings = row.settings | {"criterion": criterion}
        assert accuracy == detector_correct(frames, (2, 3), "paper", settings) / 17


@pytest.mark.parametrize("beta", [150, 1e9])
def test_the_papers_protocol_starts_wrong_and_skips_three_frames(frames, beta):
    study = study_of(protocol="paper", betas=[beta], alphas=[1])
    rows = combine(study, outputs_of(study, frames))
    for row in rows:
        assert (row.train.frames, row.test.frames) == (6, 9)
        assert row.test.correct == detector_correct(frames, (2, 3), row.method, row.settings, True)
    if beta == 1e9:  # it never leaves the wrong count, which only the frame labelled otherwise has
        assert rows[0].train.correct == 1


def test_the_size_of_units_changes_nothing(rows, frames, monkeypatch):
    monkeypatch.setattr(units, "UNIT_FRAMES", 5)
    study = study_of()
    assert Unit(2, "paper", 10, 12) in plan(study)
    assert combine(study, outputs_of(study, frames)) == rows


def test_shared_fits_equal_separate_ones(frames):
    observer = Observer()
    _, seen = (observer.observe(frame, CAMERA) for frame in frames[1][:2])
    fitter = FrameFitter(seen.scene, seen.previous, PaperSettings())
    for likelihood, alpha0, alpha1 in product(LIKELIHOODS, (1, 100), (1, 10)):
        settings = PaperSettings(likelihood=likelihood, alpha0=alpha0, alpha1=alpha1)
        alone = fit_hypotheses(seen.scene, seen.previous, settings)
        shared = fitter.hypotheses(likelihood, alpha0, alpha1)
        assert len(alone) == 2
        assert [one.goodness for one in shared] == [one.goodness for one in alone]


def test_rows_survive_json_and_csv(rows):
    assert rows_from_json(json.loads(json.dumps([asdict(row) for row in rows]))) == rows
    first, *_, tracker = csv.DictReader(io.StringIO(study_csv(rows)))
    assert float(first["accuracy"]) == pytest.approx(100 * rows[0].test.accuracy, abs=0.005)
    assert json.loads(first["settings"]) == rows[0].settings
    assert (first["table"], first["alpha1"], tracker["bic"]) == ("univariate", "", "")


def test_misplaced_outputs_and_missing_frames_are_refused(outputs, frames):
    study = study_of()
    with pytest.raises(ValueError, match="not the output"):
        combine(study, outputs[::-1])
    with pytest.raises(InputError, match="only 2 of the 6"):
        run_unit(plan(study)[1], frames[0][:2], CAMERA, study.options)


@pytest.mark.parametrize(
    ("labels", "protocol", "message"),
    [
        ([None], "operational", "b: it has no label"),
        ([1, 1, 1, 0, 3], "paper", "b: it has no label of 1 or 2"),
        ([1] * (MAX_FRAMES + 1), "operational", "Divide it"),
    ],
)
def test_a_sequence_that_cannot_be_studied_is_named(labels, protocol, message):
    with pytest.raises(InputError, match=message):
        Study(
            [Labelled("a", [1] * 4)], [Labelled("b", labels)], study_of(protocol=protocol).options
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alphas": [0.5]}, "alphas[^;]*$"),
        ({"windows_px": [1]}, "window_px"),
        ({"windows_px": list(range(3, 9)), "sigmas": list(range(1, 7))}, "over 30 combinations"),
        ({"likelihoods": ["x"]}, "'x' is not one of"),
        ({"settings": {"beta": 1}}, "varies beta"),
        ({"settings": {"tau": -1}}, "tau"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        check_options(options)
