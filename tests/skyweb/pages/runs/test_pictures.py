import json

import numpy as np
import pytest
from scipy import integrate, stats

from detection.mixtures import BivariateGamma
from skyweb.pages.runs import fits, pictures


def test_dead_pixels_are_null_and_the_sun_is_off_the_scale():
    kelvin = np.linspace(230, 270, 400).reshape(20, 20)
    kelvin[0, 0], kelvin[10, 10] = np.nan, 450

    drawn = json.loads(json.dumps(pictures.image(kelvin), allow_nan=False))

    assert drawn["values"][0][0] is None
    assert 265 < drawn["range"][1] < 270


def test_a_fitted_curve_is_the_marginal_density():
    def marginal(family, parameters, index, at):
        factor = {"family": family, "parameters": [parameters], "weights": [1]}
        return fits.marginals(factor | {"histograms": [{}, {}]}, index, np.array([at])).item()

    def joint(x, y):
        return np.exp(BivariateGamma().log_density(np.array([[x, y]]), [[3, 2, 4]])).item()

    assert marginal("gaussian", [0, 5, 1, 0.5, 0.5, 9], 1, 4) == pytest.approx(
        stats.norm(5, 3).pdf(4)
    )
    over_y = integrate.quad(lambda y: joint(1.5, y), 0, np.inf)[0]
    over_x = integrate.quad(lambda x: joint(x, 1.5), 0, np.inf)[0]
    assert marginal("bivariate-gamma", [3, 2, 4], 0, 1.5) == pytest.approx(over_y)
    assert marginal("bivariate-gamma", [3, 2, 4], 1, 1.5) == pytest.approx(over_x)
