"""The paper's segmentation: a Gaussian process, a support vector machine and a Markov field."""

import numpy as np

from detection.common.arrays import Bools, Floats
from detection.elementary import logistic
from detection.kernels import pixelwise
from detection.preprocessing.thermal import CleanedFrame
from detection.segmentation.classifiers import (
    machine_log_odds,
    process_log_odds,
    shipped_classifiers,
)
from detection.segmentation.features import feature_maps, features_at
from detection.segmentation.markov_field import log_odds as field_log_odds


def cloud_probability(frame: CleanedFrame) -> Floats:
    """The median of the voters' probabilities, which reaches a half where two of them do."""
    process, machine = shipped_classifiers()
    fitted = process.mean, process.covariance, machine.weights, machine.scale.item()
    return _vote(frame.cleaned, frame.margin_k, frame.sky, *fitted)


@pixelwise
def _vote(
    cleaned: Floats,
    margin_k: Floats,
    sky: Bools,
    mean: Floats,
    covariance: Floats,
    weights: Floats,
    scale: float,
) -> Floats:
    maps, probability = feature_maps(cleaned, margin_k), np.empty_like(cleaned)
    field = field_log_odds(maps[0], sky)
    for i in range(probability.size):
        features = features_at(maps, i)
        process = process_log_odds(features, mean, covariance)
        machine = machine_log_odds(features, weights, np.float32(scale))
        median = max(min(process, machine), min(max(process, machine), field.flat[i]))
        probability.flat[i] = logistic(median)
    return probability
