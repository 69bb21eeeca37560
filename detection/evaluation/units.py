"""A study's work, in independent pieces. Each fits its frames once and needs no labels."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from detection.camera import Camera
from detection.detector import Detector
from detection.errors import InputError
from detection.evaluation.design import Study, StudyOptions
from detection.frame import Frame
from detection.methods.paper import PaperSettings, choose_count, score_hypotheses
from detection.methods.paper.hypotheses import FrameFitter, Hypothesis
from detection.mixtures import Criterion
from detection.pipeline.observer import Observer

# About ten seconds of fitting: a step of the progress bar, and the most that a failure loses.
UNIT_FRAMES = 60
NO_COUNT = -1
MEMORYLESS = tuple(criterion for criterion in Criterion if criterion != Criterion.SEQUENTIAL)

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Unit:
    """An independent piece of a study's work: one method on a stretch of one sequence.

    Attributes
    ----------
    sequence
        An index into `Study.sequences`.
    start, stop
        The frames, from 0. `stop` is excluded.
    """

    sequence: int
    method: Literal["paper", "tracker"]
    start: int
    stop: int


def plan(study: Study) -> list[Unit]:
    """Cut a study into units. They may run in any order, or twice; `combine` needs this order."""
    units, length = [], UNIT_FRAMES // len(study.options.flows())
    for index, sequence in enumerate(study.sequences):
        frames = len(study.scored_labels(sequence))
        for start in range(0, frames, length):
            units.append(Unit(index, "paper", start, min(start + length, frames)))
        units.append(Unit(index, "tracker", 0, frames))
    return units


def run_unit(unit: Unit, frames: Iterable[Frame], camera: Camera, options: StudyOptions) -> bytes:
    """Do one unit of a study's work.

    Parameters
    ----------
    unit
        One of those from `plan`.
    frames
        The unit's sequence **from its first frame**, since preprocessing learns from the past.
        They are taken one at a time, and none after `unit.stop`.
    camera, options
        The sequence's camera, and the study's options.

    Returns
    -------
    An `.npz` file of about 2 kB a frame, for `combine`.
    """
    settings = PaperSettings.model_validate(options.settings)
    needed = _first(frames, unit.stop)
    arrays: dict[str, Any]
    if unit.method == "tracker":
        detector = Detector(camera, "tracker", tracker_settings(options))
        counts = (detector.step(frame).count for frame in needed)
        arrays = {"tracker": np.array([NO_COUNT if n is None else n for n in counts], np.int8)}
    else:
        arrays = _fit(unit, needed, camera, options, settings)
    file = io.BytesIO()
    np.savez_compressed(file, unit=[unit.sequence, unit.start, unit.stop], **arrays)
    return file.getvalue()


def tracker_settings(options: StudyOptions) -> dict[str, Any]:
    """`tracker` runs with its defaults, but on the same cloud masks as the other rows."""
    return {"segmentation": PaperSettings.model_validate(options.settings).segmentation}


def read_output(unit: Unit, output: bytes) -> Arrays:
    """The arrays of `run_unit`, each with a row for every frame."""
    with np.load(io.BytesIO(output)) as file:
        arrays = dict(file)
    is_tracker = unit.method == "tracker"
    span = arrays.pop("unit").tolist()
    if span != [unit.sequence, unit.start, unit.stop] or is_tracker != ("tracker" in arrays):
        raise ValueError(f"this is not the output of {unit}")
    return arrays


def _first(frames: Iterable[Frame], count: int) -> Iterator[Frame]:
    taken = 0
    for frame in islice(frames, count):
        taken += 1
        yield frame
    if taken < count:
        raise InputError(f"A sequence has only {taken} of the {count} frames that were planned.")


def _fit(
    unit: Unit,
    frames: Iterable[Frame],
    camera: Camera,
    options: StudyOptions,
    settings: PaperSettings,
) -> Arrays:
    """All that deciding needs.

    `pixels` is 0 for a frame with no scene. `follows` is false where the prior forgets. `margins`
    is each candidate's Q of two layers less that of one, and NaN without cloud. `memoryless` is
    the count of each of the `memoryless_candidates` under each of those criteria.
    """
    candidates, length = options.candidates(), unit.stop - unit.start
    pixels, follows = np.zeros(length, int), np.zeros(length, bool)
    margins = np.full((length, len(candidates)), np.nan)
    without_priors = options.memoryless_candidates()
    memoryless = np.full((length, len(without_priors), len(MEMORYLESS)), NO_COUNT, np.int8)
    observer, flows = Observer(), [settings.model_copy(update=flow) for flow in options.flows()]
    for row, frame in enumerate(frames, -unit.start):
        seen = observer.observe(frame, camera, settings.segmentation)
        if row < 0 or seen.scene is None:
            continue
        pixels[row], follows[row] = seen.scene.sky.size, seen.previous is not None
        fitters = [FrameFitter(seen.scene, seen.previous, one) for one in flows]
        for column, (likelihood, alpha0, alpha1, flow) in enumerate(candidates):
            hypotheses = fitters[flow].hypotheses(likelihood, alpha0, alpha1)
            if scores := _scores(hypotheses, Criterion.Q):
                margins[row, column] = scores[1] - scores[0]
        for column, (likelihood, alpha0, alpha1, flow) in enumerate(without_priors):
            hypotheses = fitters[flow].hypotheses(likelihood, alpha0, alpha1)
            memoryless[row, column] = [choose_count(_scores(hypotheses, c)) for c in MEMORYLESS]
    return {"pixels": pixels, "follows": follows, "margins": margins, "memoryless": memoryless}


def _scores(hypotheses: tuple[Hypothesis, ...], criterion: Criterion) -> list[float]:
    goodness = [hypothesis.goodness for hypothesis in hypotheses]
    return score_hypotheses(goodness, criterion, beta=0, last_count=None, frame_pixels=0)
