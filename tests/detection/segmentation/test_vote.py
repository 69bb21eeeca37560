import numpy as np
import pytest
from scipy import integrate, special, stats

from detection.detector import Detector
from detection.errors import InputError
from detection.methods import METHODS
from detection.segmentation import SEGMENTATIONS, markov_field
from detection.segmentation.classifiers import GaussianProcess
from detection.segmentation.features import SATURATION_K
from detection.simulation import simulate

SKY = np.ones((40, 40), bool)


def noisy(mean_k, spread_k):
    excess_k = np.random.default_rng(0).normal(mean_k, spread_k, SKY.shape)
    return excess_k.clip(0, SATURATION_K).astype(np.float32)


@pytest.mark.parametrize("point", [(1, 1), (-2, 0.5), (0.3, -1)])
def test_the_process_averages_over_its_posterior(point):
    mean, covariance, x = np.array([1.5, 0.5]), np.array([[2, 0.5], [0.5, 1]]), np.array(point)
    latent = stats.norm(mean @ x, np.sqrt(x @ covariance @ x))
    exact, _ = integrate.quad(lambda f: special.expit(f) * latent.pdf(f), -40, 40)
    (odds,) = GaussianProcess(np.float32(mean), np.float32(covariance)).log_odds(
        np.float32(x[:, None])
    )
    assert special.expit(odds) == pytest.approx(exact, abs=0.015)


def test_the_field_makes_far_fewer_errors_than_pixels_judged_alone():
    cloud = np.zeros_like(SKY)
    cloud[10:30, 5:25] = True
    excess_k = noisy(np.where(cloud, 2.0, 0.4), 0.6)
    errors = np.sum((markov_field.log_odds(excess_k, SKY) > 0) != cloud)
    assert errors < 0.5 * np.sum((excess_k > 1.2) != cloud)


@pytest.mark.parametrize(("mean_k", "spread_k"), [(0, 0), (0.2, 0.2), (2.2, 0.2), (9, 0)])
def test_the_field_does_not_split_a_uniform_sky(mean_k, spread_k):
    odds = markov_field.log_odds(noisy(mean_k, spread_k), SKY)
    assert np.isfinite(odds).all()
    assert ((odds > 0) == (mean_k > 1)).all()


def test_the_setting_chooses_the_segmentation_and_survives_a_restart():
    sky, maps = simulate("ci", seed=1, frame_count=2), []
    for name in SEGMENTATIONS:
        detector = Detector(sky.camera, settings={"segmentation": name})
        detector.step(sky.render(0)[0])
        restored = Detector.restore(detector.save())
        maps.append(detector.step(sky.render(1)[0]).maps.cloud_probability)
        np.testing.assert_array_equal(
            restored.step(sky.render(1)[0]).maps.cloud_probability, maps[-1]
        )
    assert not np.allclose(maps[0], maps[1], equal_nan=True)


@pytest.mark.parametrize("method", METHODS)
def test_an_unknown_segmentation_is_refused(method):
    with pytest.raises(InputError, match="threshold, vote"):
        Detector(simulate("clear").camera, method, {"segmentation": "otsu"})
