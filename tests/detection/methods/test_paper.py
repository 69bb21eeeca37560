import json
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from detection.camera import BUILT_IN_CAMERAS, Camera
from detection.geometry.view import View, direction_and_speed, wind_vector
from detection.methods.paper import (
    LIKELIHOODS,
    Paper,
    PaperSettings,
    choose_count,
    fit_hypotheses,
    score_hypotheses,
)
from detection.mixtures import Criterion, Goodness
from detection.preprocessing.scene import Scene
from detection.results import WindSource

SHAPE = (60, 80)
NOON_S = 1_529_607_600  # 21 June 2018 at the Girasol site, when its mount turns fastest
ZENITH = Camera(diagonal_fov_deg=63.75)
WEST, SOUTH = wind_vector(270, 0.4), wind_vector(180, 0.4)


def sheet(view, wind, mean_k, seed):
    """A flat layer of smooth texture, drawn where its wind has carried it."""
    random = np.random.default_rng(seed)
    points = view.plane - wind * (view.time_s - NOON_S)
    waves = np.sin(points @ random.normal(0, 14, (2, 30)) + random.uniform(0, 7, 30))
    return mean_k + waves.sum(axis=-1) / 4


def scene_of(view, temperature_k, cloud=1.0):
    return Scene(
        view=view,
        sky=np.ones(SHAPE, bool),
        temperature_k=temperature_k,
        cleaned=temperature_k - 230,
        cloud_probability=np.broadcast_to(np.asarray(cloud, float), SHAPE),
        height_m=(290 - temperature_k) / 0.006,
    )


def one_layer(elapsed_s, wind=WEST, camera=ZENITH):
    view = View(camera, NOON_S + elapsed_s, SHAPE)
    return scene_of(view, sheet(view, wind, 270, seed=1))


def two_layers(elapsed_s):
    view = View(ZENITH, NOON_S + elapsed_s, SHAPE)
    left = np.arange(SHAPE[1]) < 40
    scene = scene_of(view, np.where(left, sheet(view, WEST, 275, 1), sheet(view, SOUTH, 250, 2)))
    return replace(scene, sky=scene.sky & (np.arange(SHAPE[1]) != 40))


def assert_wind(layer, wind, share=0.1):
    assert layer.source == WindSource.MEASURED
    assert np.linalg.norm(layer.wind - wind) < share * np.linalg.norm(wind), direction_and_speed(
        layer.wind
    )


def test_two_layers_come_lowest_first_with_their_own_winds():
    low, high = Paper(PaperSettings()).step(two_layers(15), two_layers(0)).layers
    assert (low.height_m, high.height_m) == pytest.approx((2500, 6667), rel=0.05)
    assert_wind(low, WEST)
    assert_wind(high, SOUTH)
    assert low.share[:, :40].mean() > 0.99
    np.testing.assert_allclose(low.share + high.share, 1)


def interleaved(elapsed_s):
    """Strips of low cloud that drift along themselves, so that every window holds both layers."""
    view = View(ZENITH, NOON_S + elapsed_s, SHAPE)
    row = np.arange(SHAPE[0])[:, None] % 10
    scene = scene_of(view, np.where(row < 5, sheet(view, WEST, 275, 1), sheet(view, SOUTH, 250, 2)))
    return replace(scene, sky=scene.sky & (row % 5 != 0))


def test_the_weights_keep_the_winds_of_interleaved_layers_apart():
    pair = interleaved(15), interleaved(0)
    low, high = Paper(PaperSettings()).step(*pair).layers
    assert_wind(low, WEST)
    assert_wind(high, SOUTH)
    unweighted, _ = fit_hypotheses(*pair, PaperSettings())
    off_px = unweighted.flows_px[0] - 15 * pair[0].view.velocity_px_s(WEST)
    assert np.median(np.linalg.norm(off_px, axis=-1)) > 0.2


@pytest.mark.parametrize(("flow", "shift_px"), [("iterated", 6), ("pyramidal", 11)])
def test_more_steps_follow_a_shift_that_one_step_misses(flow, shift_px):
    wind = wind_vector(250, 1000 * shift_px / 80.4 / 15)
    pair = one_layer(15, wind), one_layer(0, wind)
    single, several = (
        fit_hypotheses(*pair, PaperSettings(flow=how))[0].flows_px[0] for how in ("single", flow)
    )
    true_px = 15 * pair[0].view.velocity_px_s(wind)
    assert np.median(np.linalg.norm(several - true_px, axis=-1)) < 0.1
    assert np.median(np.linalg.norm(single - true_px, axis=-1)) > 0.5


@pytest.mark.parametrize("interval_s", [5, 15])
@pytest.mark.parametrize("camera", [ZENITH, BUILT_IN_CAMERAS["girasol"]])
def test_wind_and_velocity_are_over_the_ground(camera, interval_s):
    wind = wind_vector(250, 0.2)  # slow enough that the mount's turning is a third of the flow
    before, scene = one_layer(0, wind, camera), one_layer(interval_s, wind, camera)
    method = Paper(PaperSettings(beta=1e6))
    method.state.count = 1
    (layer,) = method.step(scene, before).layers
    assert_wind(layer, wind)
    truth = scene.view.velocity_px_s(wind)
    assert np.median(np.abs(layer.velocity_px_s - truth)) < 0.1 * np.abs(truth).max()


def test_first_frame_counts_by_temperature_and_forgets_the_past():
    method = Paper(PaperSettings(beta=1e6))
    method.state.count = 1
    layers = method.step(two_layers(0), None).layers
    assert [(one.wind, one.velocity_px_s, one.source) for one in layers] == [
        (None, None, WindSource.UNKNOWN)
    ] * 2
    assert len(Paper(PaperSettings()).step(one_layer(0), None).layers) == 1


@pytest.mark.parametrize(("rows", "cloudy"), [(0, False), (2, False), (4, True)])
def test_under_a_twentieth_of_cloud_is_no_layer(rows, cloudy):
    scene = one_layer(0)
    scene = scene_of(scene.view, scene.temperature_k, np.arange(60)[:, None] < rows)
    assert bool(Paper(PaperSettings()).step(scene, None).layers) == cloudy


@pytest.mark.parametrize(
    ("criterion", "last", "pixels", "gain", "count"),
    [
        ("sequential", 1, 4800, 1299, 1),
        ("sequential", 1, 4800, 1301, 2),
        ("sequential", 2, 4800, -1299, 2),
        ("sequential", 2, 4800, -1301, 1),
        ("sequential", 1, 19200, 5199, 1),
        ("sequential", 1, 19200, 5201, 2),
        ("sequential", 0, 4800, 1, 2),
        ("sequential", None, 4800, 0, 1),
        ("q", 1, 4800, 1, 2),
    ],
)
def test_a_switch_costs_twice_beta_scaled_by_the_frame(criterion, last, pixels, gain, count):
    goodness = [[Goodness(q, 0, 0, 2, 100)] for q in (0, gain)]
    scores = score_hypotheses(goodness, Criterion(criterion), 650, last, pixels)
    assert choose_count(scores) == count


def test_the_state_is_all_the_memory():
    settings = PaperSettings()
    first, resumed = Paper(settings), Paper(settings)
    first.step(two_layers(0), None)
    resumed.state = replace(first.state)
    pair = two_layers(15), two_layers(0)
    evidence = first.step(*pair).evidence
    assert evidence == resumed.step(*pair).evidence
    assert evidence != Paper(settings).step(*pair).evidence


def test_fits_do_not_depend_on_beta_or_the_criterion():
    pair = two_layers(15), two_layers(0)
    usual = fit_hypotheses(*pair, PaperSettings())
    other = fit_hypotheses(*pair, PaperSettings(beta=0, criterion="icl"))
    assert [each.goodness for each in usual] == [each.goodness for each in other]


def test_each_alpha_acts_on_its_own_mixture():
    pair = one_layer(15), one_layer(0)
    for name, index in (("alpha0", 0), ("alpha1", 1)):
        fits = fit_hypotheses(*pair, PaperSettings(**{name: 1e6}))[1].fits
        even = [abs(fit.mixture.weights[0] - 0.5) < 1e-3 for fit in fits]
        assert even == [index == 0, index == 1]


def test_sigma_scales_the_features_but_not_the_flow():
    pair = one_layer(15), one_layer(0)
    for sigma in (1, 3):
        one, _ = fit_hypotheses(*pair, PaperSettings(likelihood="gaussian(u,v)", sigma=sigma))
        true_px = 15 * pair[0].view.velocity_px_s(WEST)[0, 0]
        np.testing.assert_allclose(one.flows_px[0].mean(axis=(0, 1)), true_px, atol=0.03)
        np.testing.assert_allclose(one.fits[0].values.mean(0) / (2 * sigma), true_px, atol=0.03)


def test_evidence_is_small_and_counts_every_cloud_pixel():
    evidence = Paper(PaperSettings()).step(two_layers(15), two_layers(0)).evidence
    assert len(json.dumps(evidence, allow_nan=False)) < 2000
    one, two = evidence["hypotheses"]
    assert two["score"] > one["score"]
    assert [factor["converged"] for factor in two["factors"]] == [True, True]
    assert [factor["family"] for factor in two["factors"]] == ["beta", "von-mises"]
    assert {sum(factor["histograms"][0]["counts"]) for factor in two["factors"]} == {60 * 79}


def test_there_are_21_likelihoods_and_an_unknown_one_lists_them():
    assert len(LIKELIHOODS) == 21
    with pytest.raises(ValidationError, match=r"gamma\(T,r\)"):
        PaperSettings(likelihood="cauchy")


@pytest.mark.parametrize("likelihood", [name for name in LIKELIHOODS if name != "gamma(r)"])
def test_likelihoods_separate_two_plain_layers(likelihood):
    # The two layers have one speed, so speed alone can't tell them apart.
    method = Paper(PaperSettings(likelihood=likelihood, criterion="icl"))
    assert len(method.step(two_layers(15), two_layers(0)).layers) == 2


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_degenerate_scenes_give_finite_answers(likelihood):
    view, three = one_layer(15).view, np.arange(4800).reshape(SHAPE) < 3
    flat = scene_of(view, np.full(SHAPE, 260.0))
    specks = scene_of(view, one_layer(15).temperature_k, three)
    still = scene_of(view, one_layer(0).temperature_k)
    settings = PaperSettings(likelihood=likelihood, min_cloud_fraction=0)
    for scene in (flat, specks, still):
        for before in (None, one_layer(0)):
            decision = Paper(settings).step(scene, before)
            json.dumps(decision.evidence, allow_nan=False)
            assert decision.layers
            for layer in decision.layers:
                assert np.isfinite(layer.share).all()
                assert layer.wind is None or np.isfinite(layer.velocity_px_s + layer.wind).all()


def test_cloud_without_texture_is_one_layer_of_unknown_wind():
    before, scene = (scene_of(one_layer(t).view, np.full(SHAPE, 260.0)) for t in (0, 15))
    (layer,) = Paper(PaperSettings()).step(scene, before).layers
    assert (layer.wind, layer.source) == (None, WindSource.UNKNOWN)
