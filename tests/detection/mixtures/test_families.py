import numpy as np
import pytest
from scipy import integrate, stats

from detection.mixtures import Beta, BivariateGamma, Gamma, Gaussian, Samples, VonMises, fit_mixture

COVARIANCE = np.array([[2, 0.5, 0], [0.5, 1, -0.3], [0, -0.3, 0.7]])
CASES = [
    *((Beta(), shapes, stats.beta(*shapes)) for shapes in [(2, 5), (0.4, 0.6), (900, 3)]),
    *((Gamma(), (k, 3), stats.gamma(k, scale=3)) for k in (0.2, 2, 800)),
    *((VonMises(), (-3, k), stats.vonmises(k, loc=-3)) for k in (0.1, 4, 3000)),
    (Gaussian(), (250, 4), stats.norm(250, 2)),
    (Gaussian(3), (1, 2, 3, *COVARIANCE.flat), stats.multivariate_normal([1, 2, 3], COVARIANCE)),
]


def fitted(family, values):
    return fit_mixture(Samples.binned(family, values.reshape(len(values), -1)), 1).parameters[0]


@pytest.mark.parametrize(("family", "parameters", "reference"), CASES)
def test_density_agrees_with_scipy(family, parameters, reference):
    values = reference.rvs(200, random_state=0)
    ours = family.log_density(values.reshape(200, -1), [parameters])[0]
    np.testing.assert_allclose(ours, reference.logpdf(values), atol=1e-8)


@pytest.mark.parametrize(("family", "parameters", "reference"), CASES)
def test_m_step_agrees_with_scipy(family, parameters, reference):
    values = reference.rvs(500, random_state=0)
    expected = {
        "beta": lambda: stats.beta.fit(values, floc=0, fscale=1)[:2],
        "gamma": lambda: stats.gamma.fit(values, floc=0)[::2],
        "von-mises": lambda: stats.vonmises.fit(values, fscale=1)[1::-1],
        "gaussian": lambda: np.append(values.mean(axis=0), np.cov(values.T, bias=True)),
    }[family.name]()
    np.testing.assert_allclose(fitted(family, values), expected, rtol=1e-5)


def test_bivariate_gamma_is_a_gamma_times_a_conditional_gamma():
    x, y = np.random.default_rng(0).uniform(0.1, 5, (2, 50))
    ours = BivariateGamma().log_density(np.column_stack([x, y]), [(4, 2, 3)])[0]
    reference = stats.gamma.logpdf(x, 4, scale=1 / 2) + stats.gamma.logpdf(y, 3, scale=1 / x)
    np.testing.assert_allclose(ours, reference)


def test_bivariate_gamma_integrates_to_one():
    logs = np.linspace(-12, 10, 300)
    points = np.exp(np.stack(np.meshgrid(logs, logs), axis=-1).reshape(-1, 2))
    mass = np.exp(BivariateGamma().log_density(points, [(4, 2, 3)])[0]) * points.prod(axis=1)
    total = integrate.trapezoid(integrate.trapezoid(mass.reshape(300, 300), logs), logs)
    assert total == pytest.approx(1, abs=1e-6)


def test_bivariate_gamma_m_step_agrees_with_scipy():
    random = np.random.default_rng(0)
    x = random.gamma(4, 1 / 2, 500)
    y = random.gamma(3, 1 / x)
    shape, _, scale = stats.gamma.fit(x, floc=0)
    expected = shape, 1 / scale, stats.gamma.fit(x * y, floc=0, fscale=1)[0]
    np.testing.assert_allclose(fitted(BivariateGamma(), np.column_stack([x, y])), expected, 1e-4)
