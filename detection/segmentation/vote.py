"""The paper's segmentation: a Gaussian process, a support vector machine and a Markov field."""

import numpy as np

from detection.arrays import Floats
from detection.elementary import logistic
from detection.kernels import pixelwise
from detection.preprocessing.thermal import CleanedFrame
from detection.segmentation import markov_field
from detection.segmentation.classifiers import shipped_classifiers
from detection.segmentation.features import feature_maps


def cloud_probability(frame: CleanedFrame) -> Floats:
    """The median of the voters' probabilities, which reaches a half where two of them do."""
    maps, (process, machine) = feature_maps(frame), shipped_classifiers()
    field = markov_field.log_odds(maps[0], frame.sky)
    return _median_probability(process.log_odds(maps), machine.log_odds(maps), field)


@pixelwise
def _median_probability(first: Floats, second: Floats, third: Floats) -> Floats:
    probability = np.empty_like(first)
    for i in range(probability.size):
        low, high = min(first.flat[i], second.flat[i]), max(first.flat[i], second.flat[i])
        probability.flat[i] = logistic(max(low, min(high, third.flat[i])))
    return probability
