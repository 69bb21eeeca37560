"""The paper's segmentation: a Gaussian process, a support vector machine and a Markov field."""

import numpy as np

from detection.arrays import Floats
from detection.filters import probability
from detection.preprocessing.thermal import CleanedFrame
from detection.segmentation import markov_field
from detection.segmentation.classifiers import shipped_classifiers
from detection.segmentation.features import pixel_features


def cloud_probability(frame: CleanedFrame) -> Floats:
    """The median of the voters' probabilities, which reaches a half where two of them do."""
    features = pixel_features(frame)
    process, machine = (
        classifier.log_odds(features.reshape(len(features), -1)).reshape(frame.sky.shape)
        for classifier in shipped_classifiers()
    )
    field = markov_field.log_odds(features[0], frame.sky)
    median = np.maximum(
        np.minimum(process, machine), np.minimum(np.maximum(process, machine), field)
    )
    return probability(median)
