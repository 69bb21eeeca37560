"""Cloud and clear sky on cameras that the network was not trained on."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from detection.camera import Camera
from detection.detector import Detector
from detection.geometry.view import View
from detection.results import NOT_SKY
from detection.simulation import simulate
from detection.simulation.visible import draw_sky, draw_station
from detection.visible.clear_sky_library import ClearSkyLibrary
from detection.visible.colours import LogColours
from detection.visible.red_blue_ratio import sharpen_outlines

SEEDS = range(1_000_000, 1_000_024)
FISHEYE = Camera(
    latitude=45,
    longitude=8,
    band="visible",
    lens="fisheye",
    centre_px=(64, 64),
    horizon_radius_px=62,
)
LUMA = np.array([0.3, 0.6, 0.1])
CAMERAS = {
    "dark filter": lambda image, index: image * 0.3,
    "pale and pink": lambda image, index: (
        (0.4 * image + 0.6 * (image @ LUMA)[..., None]) * [0.6, 0.5, 0.55]
    ),
    "drifting": lambda image, index: image * (0.8 + 0.15 * np.sin(2 * index + np.arange(3) / 2)),
    "steep gamma": lambda image, index: 255 * (image / 255) ** 1.7,
    "vignetted": lambda image, index: (
        image * (1 - np.hypot(*np.indices((128, 128, 1))[:2] - 64) / 130)
    ),
    "monochrome": lambda image, index: np.repeat((image @ LUMA)[..., None], 3, axis=2),
}


def detect(sky, alter=lambda image, index: image):
    detector = Detector(sky.camera)
    return [
        (detector.step(replace(frame, image=np.uint8(alter(frame.image, index)))), truth)
        for index, (frame, truth) in enumerate(sky)
    ]


def share_right(result, truth):
    found, true = (mask[truth.mask != NOT_SKY] for mask in (result.maps.mask, truth.mask))
    return np.mean((found != NOT_SKY) & ((found > 0) == (true > 0)))


def plain(scene):
    """By the simple renderer, which training doesn't use."""
    return simulate(scene, 1, camera=FISHEYE, shape=(128, 128), frame_count=4, interval_s=30)


@pytest.mark.parametrize("name", CAMERAS)
def test_a_clear_sky_has_no_layer_whatever_the_camera_does_to_it(name):
    result, truth = detect(plain("clear"), CAMERAS[name])[-1]
    assert result.count == result.oktas == 0
    assert share_right(result, truth) > 0.9


@pytest.mark.parametrize("name", CAMERAS)
def test_cumulus_keeps_its_cover_whatever_the_camera_does_to_it(name):
    result, truth = detect(plain("cu"), CAMERAS[name])[-1]
    assert result.count == 1
    assert result.cloud_fraction == pytest.approx(
        np.mean(truth.mask[truth.mask != NOT_SKY] > 0),
        abs=0.2 if name in ("monochrome", "vignetted") else 0.15,
    )


def test_masks_hold_on_stations_drawn_at_random():
    skies = [replace(draw_sky(draw_station(seed), seed), frame_count=3) for seed in SEEDS]
    runs = [run for run in map(detect, skies) if run[0][0].maps]
    first, third = (np.mean([share_right(*run[index]) for run in runs]) for index in (0, 2))
    assert len(runs) > 20
    assert 0.8 < first < third


def test_no_cloudless_station_is_surely_given_a_layer():
    skies = [replace(draw_sky(draw_station(seed), seed, ()), frame_count=3) for seed in SEEDS]
    results = [result for result, _ in (detect(sky)[-1] for sky in skies) if result.maps]
    assert np.mean([result.count == 0 for result in results]) > 0.85
    assert not any(result.count and result.confidence >= 0.9 for result in results)


def test_a_clear_sky_remembered_over_a_night_and_a_restart_settles_a_hard_picture():
    seed = 1_000_208  # one of the few stations whose first picture misleads
    clear = replace(draw_sky(draw_station(seed), seed, ()), frame_count=4)
    cloud = draw_sky(clear.station, seed + 1).layers
    frame, truth = replace(clear, layers=cloud, start=clear.start + timedelta(days=1)).render(0)
    detector = Detector(clear.camera)
    for earlier, _ in clear:
        detector.step(earlier)
    stranger = Detector(clear.camera).step(frame)
    assert share_right(Detector.restore(detector.save()).step(frame), truth) > 0.9
    assert share_right(stranger, truth) < 0.7


def test_the_library_answers_only_for_a_sun_near_one_that_it_has_seen():
    noon_s, shape = 1_624_275_000, (40, 40)
    colours = LogColours(np.indices(shape)[0] / 40, np.full(shape, -0.5), np.zeros(shape))
    library = ClearSkyLibrary()
    for _ in range(3):
        library.learn(View(FISHEYE, noon_s, shape), colours, np.ones(shape, bool))
    assert library.look_up(View(FISHEYE, noon_s, shape)) is None
    library.close_entry()
    clear = library.look_up(View(FISHEYE, noon_s + 3 * 86_400, shape))
    np.testing.assert_allclose(clear.brightness[3:-3], colours.brightness[3:-3], atol=0.01)
    np.testing.assert_allclose(clear.red_blue, -0.5, atol=0.01)
    assert clear.weight.min() > 0.95
    assert library.look_up(View(FISHEYE, noon_s + 3 * 3600, shape)) is None


@pytest.mark.parametrize(("clear_ratio", "edge"), [(0.55, 17), (1.0, 16)])
def test_red_over_blue_moves_an_outline_only_where_it_agrees_with_the_network(clear_ratio, edge):
    column = np.tile(np.arange(20), (20, 1))
    log_ratio = np.log(np.where(column < 17, 1.0, clear_ratio))
    odds = sharpen_outlines(15.5 - column, log_ratio, np.full((20, 20), 120), np.ones((20, 20)))
    np.testing.assert_array_equal(odds > 0, column < edge)
