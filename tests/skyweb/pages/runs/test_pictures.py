import json

import numpy as np
import pytest
from scipy import integrate, stats

from detection.camera import Camera
from detection.geometry.view import View, wind_vector
from detection.mixtures import BivariateGamma
from detection.results import Maps
from skyweb.pages.runs import figures, fits
from skyweb.pages.runs.timeline import columns


def zenith_view(**keys):
    camera = Camera.from_dict({"mount": "zenith", "lens": "pinhole", "diagonal_fov_deg": 90} | keys)
    return View(camera, 0, (40, 40), (20, 20))


def two_layers(view):
    """The left half moves from the north at 4 m/s per km. The right half's wind is unknown."""
    mask = np.ones((20, 20), np.uint8)
    mask[:, 10:] = 2
    velocity = np.full((2, 20, 20, 2), np.nan)
    velocity[0] = view.velocity_px_s(wind_vector(0, 4))
    blank = np.zeros((20, 20))
    return figures.layers(Maps((40, 40), mask, blank, blank, blank, blank, velocity), view)


def test_arrows_are_to_the_keys_scale_and_only_on_their_own_layer():
    drawn = two_layers(zenith_view())

    first, second = drawn["arrows"]
    assert drawn["key"] == {"speed": 5, "length_px": 2}
    assert first[0] == [1.5, 1.5, 0, 1.6]
    assert max(x for x, *_ in first) < 10
    assert second == []
    assert (drawn["speed"][3][3], drawn["direction"][3][3]) == (4, 0)
    assert (drawn["speed"][3][15], drawn["direction"][3][15]) == (None, None)


@pytest.mark.parametrize("mirrored", [False, True])
def test_north_is_where_a_north_wind_comes_from(mirrored):
    drawn = two_layers(zenith_view(top_azimuth_deg=90, mirrored=mirrored))
    *_, dx, dy = drawn["arrows"][0][0]
    assert drawn["north_deg"] == (270 if mirrored else 90)  # Seen from below, east being on top.
    assert np.degrees(np.arctan2(-dx, dy)) % 360 == pytest.approx(drawn["north_deg"])


def test_dead_pixels_are_null_and_the_sun_is_off_the_scale():
    kelvin = np.linspace(230, 270, 400).reshape(20, 20)
    kelvin[0, 0], kelvin[10, 10] = np.nan, 450

    drawn = json.loads(json.dumps(figures.image(kelvin), allow_nan=False))

    assert drawn["values"][0][0] is None
    assert 265 < drawn["range"][1] < 270


def test_the_timeline_marks_gaps_and_takes_the_horizon_asked_for(run, finish):
    assert columns(run)["times_ms"] == []
    times = list(run.sequence.frames.order_by("time").values_list("time", flat=True))
    run.sequence.frames.filter(time__in=times[2:5]).delete()

    timeline = columns(finish(run), 120)

    assert timeline["gaps"] == [1]
    assert timeline["times_ms"][2] == times[5].timestamp() * 1000
    assert timeline["layers"][0]["speed"][0] is None
    last = run.results.latest("time").to_engine()
    [forecast] = [one for one in last.nowcast.forecasts if one.horizon_s == 120]
    assert timeline["forecast"]["high"][-1] == pytest.approx(forecast.ghi_p90_w_m2, abs=0.05)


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
