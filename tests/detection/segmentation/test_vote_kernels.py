"""The compiled features and voters, against their statements in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from detection.filters import box, gaussian
from detection.preprocessing.thermal import CleanedFrame
from detection.segmentation import features, markov_field, vote
from detection.segmentation.classifiers import shipped_classifiers
from detection.segmentation.features import SATURATION_K


@pytest.fixture(params=[(60, 80), (17, 21)], ids=str)
def frame(request):
    rng = np.random.default_rng(0)
    cleaned, margin_k, sky = rng.random((3, *request.param), np.float32)
    return CleanedFrame(sky < 0.9, 230 + cleaned, 5 * cleaned - 1, margin_k / 2, None)


def test_the_features(frame):
    excess_k = np.clip(frame.cleaned - frame.margin_k, 0, SATURATION_K)
    roughness_k = np.minimum(abs(frame.cleaned - box(frame.cleaned, 3)), features._MAX_TEXTURE_K)
    near_k, around_k = gaussian(excess_k, features._NEAR_PX), box(excess_k, features._AROUND_PX)
    expected = [excess_k, near_k, around_k, frame.margin_k, box(roughness_k, 3), excess_k**0]
    assert_allclose(features.pixel_features(frame), expected, atol=1e-5)


def test_the_field(frame):
    excess_k, sky = frame.cleaned.clip(0, SATURATION_K), frame.sky
    prior, labels = markov_field._PRIOR_SHARE * sky.sum(), excess_k > SATURATION_K / 2
    for _ in range(markov_field._ROUNDS):
        means_k, squares = [], 2 * prior * markov_field._PRIOR_SPREAD_K**2
        for own_k, usual_k in (
            (excess_k[sky & ~labels], 0),
            (excess_k[sky & labels], SATURATION_K),
        ):
            means_k.append((own_k.sum() + prior * usual_k) / (own_k.size + prior))
            squares += np.sum((own_k - means_k[-1]) ** 2) + prior * (usual_k - means_k[-1]) ** 2
        variance = squares / (sky.sum() + 2 * prior)
        odds = ((excess_k - means_k[0]) ** 2 - (excess_k - means_k[1]) ** 2) / (2 * variance)
        odds += markov_field._COUPLING * (2 * box(labels.astype("f4"), 3) - 1)
        labels = odds > 0
    assert_allclose(markov_field.log_odds(excess_k, sky), odds, atol=1e-3)


def test_the_vote_is_the_median_of_three(frame):
    (process, machine), maps = shipped_classifiers(), features.pixel_features(frame)
    x = np.moveaxis(maps, 0, -1)
    moderated = x @ process.mean / np.sqrt(1 + np.pi / 8 * np.sum(x @ process.covariance * x, -1))
    odds = [
        moderated,
        machine.scale * x @ machine.weights,
        markov_field.log_odds(maps[0], frame.sky),
    ]
    assert set(np.argsort(odds, axis=0)[1].flat) == {0, 1, 2}
    assert_allclose(vote.cloud_probability(frame), special.expit(np.median(odds, 0)), atol=3e-4)
