"""A visible camera's own pictures overrule the network: its noise, its stillness, its fixtures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from detection.camera import Camera
from detection.detector import Detector
from detection.faults import Code
from detection.geometry.view import View
from detection.results import NOT_SKY, WindSource
from detection.simulation.visible import draw_fog, draw_sky, draw_station
from detection.simulation.visible.recording import Compression, Overlay
from detection.simulation.visible.snow import Snow
from detection.visible import fixtures
from detection.visible.colours import log_colours
from detection.visible.noise import NoiseModel

SEEDS = [1_000_001, 1_000_002, 1_000_003]
SHAPE = (128, 128)
FISHEYE = Camera(
    latitude=37,
    longitude=0,
    band="visible",
    lens="fisheye",
    centre_px=(64, 64),
    horizon_radius_px=62,
)


def sky(seed, genera=(), sensor=None, **faults):
    station = draw_station(seed, SHAPE, FISHEYE)
    station = replace(station, sensor=replace(station.sensor, **sensor or {}), **faults)
    drawn = draw_sky(station, seed, genera)
    return replace(drawn, start=drawn.start.replace(hour=10), frame_count=8)


def detect(simulation):
    detector = Detector(simulation.camera)
    return [detector.step(frame) for frame, _ in simulation]


def codes(results):
    return {warning.code for result in results for warning in result.warnings}


def assert_clear(results):
    assert [result.count for result in results[3:]] == [0] * (len(results) - 3)
    winds = [layer.wind for result in results for layer in result.layers]
    assert WindSource.MEASURED not in winds


def nearly_black(seed, genera=()):
    sensor = {"level": (18 / 255) ** 2.2, "gamma": 2.2, "black": 0, "flattening": 0, "noise": 0.5}
    return sky(seed, genera, sensor, compression=Compression(quality=70, zoom=1, noise=1.5))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_blocks_of_a_nearly_black_jpeg_are_no_cloud(seed):
    results = detect(nearly_black(seed))
    assert_clear(results)
    assert codes(results) == {Code.TOO_DARK}
    assert min(result.confidence for result in results) <= 0.7


@pytest.mark.parametrize("seed", SEEDS)
def test_a_hunting_exposure_makes_no_cloud(seed):
    assert_clear(detect(sky(seed, sensor={"hunting": 0.6})))


@pytest.mark.parametrize("seed", SEEDS)
def test_overlay_text_is_no_cloud(seed):
    assert_clear(detect(sky(seed, overlay=Overlay(corner=(0.1, 0.15), line_px=6))))


@pytest.mark.parametrize("seed", SEEDS)
def test_snow_on_the_dome_is_no_cloud(seed):
    simulation = sky(seed, snow=Snow(SHAPE, np.random.default_rng(seed)))
    results = detect(simulation)
    assert_clear(results)
    assert codes(results) <= {Code.OBSCURED}


@pytest.mark.parametrize("seed", SEEDS)
def test_fog_that_hardly_changes_is_a_layer_and_no_fault(seed):
    fog = replace(draw_fog(seed), optical_depth=4)
    results = detect(replace(sky(seed), layers=(fog,)))
    assert [result.count for result in results[3:]] == [1] * 5
    assert not codes(results)


@pytest.mark.parametrize("seed", SEEDS)
def test_thin_fog_that_the_sun_shines_through_is_never_surely_clear(seed):
    fog = replace(draw_fog(seed), optical_depth=1.5)
    results = detect(replace(sky(seed), layers=(fog,)))
    assert all(result.count == 1 or result.confidence < 0.9 for result in results)


@pytest.mark.parametrize(("centre", "is_warned"), [((50, 64), True), ((12, 64), False)])
def test_a_pale_patch_overhead_is_a_deposit_and_one_on_the_skyline_is_a_wall(centre, is_warned):
    patch = np.hypot(*(np.indices(SHAPE) - np.reshape(centre, (2, 1, 1)))) < 20
    colours = log_colours(np.where(patch[..., None], 180, np.float32([60, 90, 150])))
    view, everywhere = View(FISHEYE, 0, SHAPE), np.ones(SHAPE, bool)
    share = fixtures.deposit_share(~patch & (view.up > 0), everywhere, colours, everywhere, view)
    assert share == pytest.approx(is_warned * (20 / 62) ** 2, abs=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_without_colour_cloud_is_not_reported_as_sure(seed):
    simulation = sky(seed, ("cu",), sensor={"is_monochrome": True})
    cumulus = replace(simulation.layers[0], cover=0.4, optical_depth=6)
    results = detect(replace(simulation, layers=(cumulus,)))
    assert all(result.count == 1 and result.confidence < 0.7 for result in results[3:])


@pytest.mark.parametrize("seed", SEEDS)
def test_bright_and_dark_cumulus_is_not_masked_as_an_obstruction(seed):
    simulation = sky(seed, ("cu",))
    cumulus = replace(simulation.layers[0], cover=0.4, optical_depth=30, size_m=500)
    simulation = replace(simulation, layers=(cumulus,))
    mask, truth = detect(simulation)[-1].maps.mask, simulation.render(7)[1].mask
    high = np.hypot(*(np.indices(SHAPE) - 64)) < 40
    assert np.mean(mask[high & (truth == 1)] == NOT_SKY) < 0.05


@pytest.mark.parametrize(("blur_px", "is_sky"), [(1, False), (12, True)])
def test_a_bright_patch_is_sky_if_it_has_no_outline(blur_px, is_sky):
    patch = np.hypot(*(np.indices(SHAPE) - 64)) < 20
    fog = 120 + 60 * gaussian_filter(np.float32(patch), blur_px)
    colours = log_colours(np.dstack([fog] * 3))
    assert fixtures.glows(~patch, colours, View(FISHEYE, 0, SHAPE))[64, 64] == is_sky


def test_only_what_appears_where_the_picture_changes_is_drifting():
    view = View(FISHEYE, 0, SHAPE)
    changing, last, frequency = np.ones(SHAPE, bool), np.zeros(SHAPE, bool), np.zeros(SHAPE)
    changing[10], last[20], frequency[30] = False, True, 0.9
    drifting = fixtures.drifting(changing, last, frequency, view)
    assert np.flatnonzero(~drifting[:, 64]).tolist() == [10, 19, 20, 21, 30]


def test_noise_is_measured_by_brightness_and_beneath_cloud():
    rng, model = np.random.default_rng(0), NoiseModel()
    level = np.repeat([[24.0, 96.0]], 60, axis=1).repeat(120, axis=0).astype(np.float32)
    deviation = np.where(level < 50, 1.1, 0.8)
    for _ in range(10):
        change = np.abs(rng.normal(0, deviation))
        change[:30] += 8  # moving cloud
        noise = model.update(np.float32(change / level), np.log(level), np.ones(level.shape, bool))
    mean_absolute = np.sqrt(2 / np.pi) * deviation
    assert noise == pytest.approx(mean_absolute / level, rel=0.12)
