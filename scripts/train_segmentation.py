"""Fit the two classifiers of the segmentation `vote`, and score every segmentation on other seeds.

See docs/models.md.
"""

import argparse
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC

from detection.common.arrays import Bools, Floats
from detection.geometry.view import View
from detection.physics.air import Air
from detection.preprocessing.thermal import CleanedFrame, ThermalCleaner
from detection.results import NOT_SKY
from detection.segmentation import SEGMENTATIONS
from detection.segmentation.classifiers import WEIGHTS, GaussianProcess, SupportVectorMachine
from detection.segmentation.features import pixel_features
from detection.simulation import SCENES, simulate_station
from scripts.learning.command import TrainingRun, parse_arguments

TRAINING_SEEDS = (100, 101, 102)  # each gives a station for every scene
TEST_SEEDS = (200, 201, 202)
PIXEL_SEED = 0
FRAME_COUNT = 20
TOY_FRAME_COUNT = 2
PIXELS_PER_FRAME = 50  # neighbours are so alike that more add little
PRIOR_VARIANCE = 1.0  # of each weight, and the machine's C: the features are all of order one
HIDDEN_K = 0.3  # cloud with less excess is a veil that the cleaning took for clear sky
MAX_HIDDEN_SHARE = 0.1  # in a frame with more, a pixel's features say nothing of its label

Example = tuple[CleanedFrame, Bools, Bools]


def examples(seeds: Iterable[int], frame_count: int) -> Iterator[Example]:
    """Each cleaned frame, its true cloud, and the pixels that can be judged."""
    for name, seed in product(SCENES, seeds):
        sky, cleaner = simulate_station(name, seed, frame_count=frame_count), ThermalCleaner()
        for frame, truth in sky:
            view = View(sky.camera, frame.time.timestamp(), sky.shape)
            air = Air.from_readings(frame.readings, sky.camera, view.time_s)
            image_k, allowed = frame.image.astype(np.float32), np.ones(sky.shape, bool)
            cleaned = cleaner.clean(image_k, allowed, view, air, sky.interval_s)
            if cleaned is not None:
                yield cleaned, truth.mask > 0, cleaned.sky & (truth.mask != NOT_SKY)


def sample(frames: Iterable[Example]) -> tuple[Floats, Bools]:
    """Random pixels' features, shape (pixels, features), and whether each is cloud."""
    rng, features, labels = np.random.default_rng(PIXEL_SEED), [], []
    for frame, cloud, judged in frames:
        if np.mean((cloud & (frame.cleaned < HIDDEN_K))[judged]) <= MAX_HIDDEN_SHARE:
            chosen = rng.choice(judged.sum(), PIXELS_PER_FRAME)
            features.append(np.stack(pixel_features(frame))[:, judged].T[chosen])
            labels.append(cloud[judged][chosen])
    return np.concatenate(features, dtype=float), np.concatenate(labels)


def fit_gaussian_process(features: Floats, cloud: Bools) -> GaussianProcess:
    """The posterior's mode is a ridge logistic regression; its curvature gives the covariance."""
    model = LogisticRegression(C=PRIOR_VARIANCE, fit_intercept=False, solver="newton-cholesky")
    curvature = model.fit(features, cloud).predict_proba(features).prod(axis=1)
    precision = features.T * curvature @ features + np.eye(features.shape[1]) / PRIOR_VARIANCE
    return GaussianProcess(model.coef_[0], np.linalg.inv(precision))


def fit_support_vector_machine(features: Floats, cloud: Bools) -> SupportVectorMachine:
    """The squared hinge loss in the primal. Platt's scaling has no offset, so votes stand."""
    weights = (
        LinearSVC(C=PRIOR_VARIANCE, fit_intercept=False, dual=False).fit(features, cloud).coef_
    )
    scale = LogisticRegression(fit_intercept=False).fit(features @ weights.T, cloud).coef_
    return SupportVectorMachine(weights[0], scale[0, 0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    run = TrainingRun("segmentation", parse_arguments(parser))
    frame_count = TOY_FRAME_COUNT if run.toy else FRAME_COUNT
    seeds, test_seeds = (one[:1] if run.toy else one for one in (TRAINING_SEEDS, TEST_SEEDS))
    features, cloud = sample(examples(seeds, frame_count))
    models = {
        "gaussian_process": fit_gaussian_process(features, cloud),
        "support_vector_machine": fit_support_vector_machine(features, cloud),
    }
    rounded = np.vectorize(lambda number: float(f"{number:.5g}"))
    stored = {
        name: {key: rounded(value).tolist() for key, value in vars(model).items()}
        for name, model in models.items()
    }
    provenance = run.provenance({"stations": seeds, "pixels": [PIXEL_SEED]}, frames=frame_count)
    WEIGHTS.write(run.destination(WEIGHTS), stored, provenance)
    print(f"Fitted to {cloud.size} pixels, {cloud.mean():.0%} of them cloud.")

    held_out = list(examples(test_seeds, frame_count))
    truth = np.concatenate([cloud[judged] for _, cloud, judged in held_out])
    for name, segment in SEGMENTATIONS.items():
        found = np.concatenate([segment(frame)[judged] >= 0.5 for frame, _, judged in held_out])
        youden = found[truth].mean() - found[~truth].mean()
        print(f"{name}: Youden index {youden:.1%} on {len(held_out)} held-out simulated frames")


if __name__ == "__main__":
    main()
