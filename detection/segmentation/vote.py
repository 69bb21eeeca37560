"""The paper's segmentation: a Gaussian process, a support vector machine and a Markov field."""

import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import logistic
from detection.kernels import pixelwise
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
        process.log_odds(columns),
        machine.log_odds(columns),
        markov_field.log_odds(features.excess_k, frame.sky),
    )
    return logistic(median)


@pixelwise
def _median_of_three(a: Floats, b: Floats, c: Floats) -> Floats:
    """`np.median([a, b, c], axis=0)` for images of one size, in the shape of the last."""
    median = np.empty_like(c)
    for i in range(c.size):
        low, high = min(a.flat[i], b.flat[i]), max(a.flat[i], b.flat[i])
        median.flat[i] = min(max(c.flat[i], low), high)
    return median
