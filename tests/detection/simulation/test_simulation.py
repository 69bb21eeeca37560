import math
from dataclasses import asdict, astuple, replace
from datetime import UTC, datetime

import cv2
import numpy as np
import pytest

from detection.camera import Camera
from detection.errors import InputError
from detection.io import open_source
from detection.results import NOT_SKY
from detection.simulation import (
    SCENES,
    Atmosphere,
    CloudLayer,
    Sensor,
    Simulation,
    TrueLayer,
    Truth,
    simulate,
    write_girasol,
)
from detection.simulation.atmosphere import radiance
from detection.simulation.quirks import Quirks

PERFECT = Sensor(**dict.fromkeys(asdict(Sensor()), 0))
# 80 by 60 pixels have a diagonal of 100, so the focal length is 50 pixels.
ZENITH = Camera(diagonal_fov_deg=90)
DECK = CloudLayer(1000, 270, 5, cover=1, optical_depth=50, thickness_m=0)


def sky(*layers, **fields):
    return Simulation(layers, **{"camera": ZENITH, "sensor": PERFECT} | fields)


def images(simulation):
    return np.array([frame.image for frame, _ in simulation])


def test_a_seed_fixes_the_sky_however_it_is_read():
    first = images(simulate("cu-ac", 3, frame_count=3))
    np.testing.assert_array_equal(first[2], simulate("cu-ac", 3, frame_count=3).render(2)[0].image)
    assert not np.array_equal(first, images(simulate("cu-ac", 4, frame_count=3)))


@pytest.mark.parametrize(("from_deg", "right", "down"), [(270, -3, 0), (0, 0, 3)])
def test_cloud_moves_by_its_wind(from_deg, right, down):
    # 8 m/s for 15 s at 2000 m is 0.06 focal lengths. North is up, and east is on the left.
    layer = CloudLayer(2000, from_deg, 8, thickness_m=0, lifetime_s=math.inf)
    before, after = images(sky(layer, frame_count=2)).astype(np.float32)
    match = cv2.matchTemplate(after, before[8:-8, 8:-8], cv2.TM_CCOEFF_NORMED)
    _, best, _, (x, y) = cv2.minMaxLoc(match)
    assert (x - 8, y - 8) == (right, down)
    assert best > 0.99


def test_cloud_changes_slowly_and_then_entirely():
    frames = images(sky(CloudLayer(3000, 0, 0, lifetime_s=600), frame_count=41))
    likeness = np.corrcoef(frames.reshape(41, -1))[0]
    assert likeness[1] > 0.95
    assert likeness[40] < 0.3


def test_an_opaque_deck_in_dry_air_has_the_temperature_of_its_height():
    air = Atmosphere(20, dew_point_c=-80, lapse_rate_k_km=7, opaque_share=0)
    frame, _ = sky(replace(DECK, height_m=3000), atmosphere=air).render(0)
    assert np.median(frame.image) == pytest.approx(293.15 - 21, abs=1.1)


def test_cover_is_the_share_of_cloud():
    layer = CloudLayer(4000, 0, 5, cover=0.3, optical_depth=100, thickness_m=0, roughness=0.3)
    shares = [sky(layer, seed=seed).render(0)[1].layers[0].visible for seed in range(8)]
    assert np.mean(shares) == pytest.approx(0.3, abs=0.05)


def test_truth_is_what_taking_a_layer_away_changes():
    low, high = CloudLayer(1500, 270, 5), CloudLayer(5000, 180, 15, optical_depth=1)
    both, truth = sky(high, low).render(0)
    low_only, clear = sky(low).render(0)[0].image, sky().render(0)[0].image
    assert truth.count == 2
    assert truth.layers[1].visible == pytest.approx(np.mean(both.image - low_only > 1), abs=0.005)
    assert np.mean((truth.mask == 1) == (low_only - clear > 1)) > 0.995
    assert sky(DECK, high).render(0)[1].count == 1


@pytest.mark.parametrize(("visible", "count"), [(0.019, 0), (0.02, None), (0.099, None), (0.1, 1)])
def test_a_slight_layer_leaves_the_count_open(visible, count):
    assert Truth((TrueLayer(DECK, visible),), np.zeros((1, 1)), None).count == count


def test_a_layer_arrives_from_upwind_and_leaves():
    passing = sky(replace(DECK, size_m=200, arrives_s=300, leaves_s=900), interval_s=300)
    truths = [passing.render(index)[1] for index in range(5)]
    assert [truth.count for truth in truths] == [0, 1, 1, 1, 0]
    east, west = truths[1].mask[:, :30], truths[1].mask[:, -20:]
    assert east.mean() < 0.01 < 0.9 < west.mean()


def test_the_sun_saturates_until_cloud_blocks_it():
    (clear, open_sun), (overcast, hidden_sun) = (
        Simulation().render(0),
        Simulation((DECK,)).render(0),
    )
    assert (open_sun.sun_blocked, hidden_sun.sun_blocked) == (False, True)
    assert clear.image[29, 40] == 450.57
    assert overcast.image.max() < 290
    assert overcast.readings.ghi_w_m2 < 300 < 800 < clear.readings.ghi_w_m2 < 1000


def test_at_night_there_is_no_sun():
    camera = Camera(latitude=50, longitude=0, diagonal_fov_deg=170)
    frame, truth = Simulation(camera=camera, start=datetime(2020, 1, 1, tzinfo=UTC)).render(0)
    assert (truth.sun_blocked, frame.readings.ghi_w_m2) == (None, 0)
    assert frame.image.max() < 290


def test_the_sensor_has_the_stated_noise():
    sensor = replace(PERFECT, noise_k=0.09, fixed_pattern_k=0.24, flicker_k=0.3)
    error = images(sky(sensor=sensor, frame_count=100)) - images(sky(frame_count=1))
    level = error.mean(axis=(1, 2), keepdims=True)
    assert np.diff(level.ravel()).std() == pytest.approx(0.3, rel=0.25)
    assert (error - level).mean(axis=0).std() == pytest.approx(0.24, rel=0.1)
    assert (error - level).std(axis=0).mean() == pytest.approx(0.09, rel=0.05)


def test_a_fisheye_sees_sky_that_warms_toward_its_horizon():
    camera = Camera(lens="fisheye", centre_px=(50, 45), horizon_radius_px=40)
    frame, truth = sky(camera=camera, shape=(90, 100)).render(0)
    assert np.sum(truth.mask != NOT_SKY) == pytest.approx(math.pi * 40**2, rel=0.02)
    assert (np.diff(frame.image[45, 55:90]) > 0).all()


@pytest.mark.parametrize("scene", SCENES)
def test_each_scene_shows_its_layers_in_daylight(scene):
    recipe, simulation = SCENES[scene], simulate(scene, seed=1)
    frame, truth = simulation.render(29 if recipe.arriving is not None else 0)
    assert truth.count == len(recipe.genera)
    assert frame.readings.ghi_w_m2 > 0
    assert 190 < frame.image.min() < 320
    assert not recipe.low_sun or (truth.mask == NOT_SKY).any()


def test_an_unknown_scene_lists_the_known_ones():
    with pytest.raises(InputError, match=r"no scene 'fog'.*cu-ac"):
        simulate("fog")


def test_written_files_read_back_as_the_same_frames(tmp_path):
    simulation = simulate("cu-ac", 1, frame_count=3)
    with open_source([write_girasol(simulation, tmp_path)]) as source:
        for record, (frame, _) in zip(source, simulation, strict=True):
            assert record.time == frame.time
            np.testing.assert_array_equal(record.frame.image, frame.image)
            assert astuple(record.frame.readings)[:4] == pytest.approx(
                astuple(frame.readings)[:4], abs=0.01
            )
        assert (source.camera, source.skipped) == (simulation.camera, [])
    labels = (tmp_path / "labels.csv").read_text().splitlines()
    assert labels[:2] == ["time,layers", f"{simulation.start:%Y-%m-%dT%H:%M:%SZ},2"]


def test_a_layer_that_has_not_come_is_nowhere_in_the_truth_even_by_the_horizon():
    camera = Camera(lens="fisheye", centre_px=(40, 30), horizon_radius_px=30)
    layer = replace(simulate("sc").layers[0], arrives_s=1e6)
    _, truth = Simulation((layer,), camera).render(0)
    assert (truth.count, truth.layers[0].visible) == (0, 0)
    assert not (truth.mask == 1).any()


def test_a_mirror_glows_and_an_automatic_gain_fills_its_range():
    image_k = np.linspace(240, 260, 100 * 100).reshape(100, 100)
    stretched_k = Quirks(gain="stretched", range_k=(200, 300)).record(image_k)
    assert np.quantile(stretched_k, [0, 0.5, 1]) == pytest.approx([200, 250, 300], abs=0.1)
    assert Quirks(cold_limit_k=250).record(image_k).min() == 250
    seen = Quirks(mirror_emissivity=(0, 1)).reflect(np.zeros((101, 101)), air_k=280)
    assert (seen[50, 50], seen[0, 0]) == pytest.approx((0, float(radiance(280))))
