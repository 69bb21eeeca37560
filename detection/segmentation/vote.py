"""The paper's segmentation: a Gaussian process, a support vector machine and a Markov field."""

import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import logistic
from detection.preprocessing.thermal import CleanedFrame
from detection.segmentation import markov_field
from detection.segmentation.classifiers import shipped_classifiers
from detection.segmentation.features import pixel_features


def cloud_probability(frame: CleanedFrame) -> Floats:
    """The probability of cloud, of shape (rows, columns).

    It is the median of the three voters' probabilities, so it reaches 0.5 where two of them do.
    """
    features = pixel_features(frame)
    columns = np.array(features).reshape(len(features), -1)
    process, machine = shipped_classifiers()
    median = _median_of_three(
        process.log_odds(columns).reshape(frame.sky.shape),
        machine.log_odds(columns).reshape(frame.sky.shape),
        markov_field.log_odds(features.excess_k, frame.sky),
    )
    return logistic(median)


def _median_of_three(a: Floats, b: Floats, c: Floats) -> Floats:
    """`np.median([a, b, c], axis=0)`, without its sorting."""
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
