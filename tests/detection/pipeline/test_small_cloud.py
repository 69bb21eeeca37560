"""Cloud that is too little for a layer stays in the mask, the cover and the nowcast."""

from dataclasses import replace

import numpy as np
import pytest
import xarray

from detection.detector import Detector
from detection.io.exports.netcdf import NetcdfWriter
from detection.io.exports.texts import Origin
from detection.methods.base import Settings
from detection.methods.tracker import Tracker
from detection.pipeline.observer import Observer
from detection.results import NOT_SKY
from detection.simulation import simulate

CLEAR = simulate("clear", seed=1_000_001, frame_count=12)


def small_cloud(column):
    """Kelvin above clear sky, on the Sun's row. It shows in about 2.5 % of the frame."""
    rows, columns = np.indices((60, 80))
    return 40 * np.exp(-((np.hypot(rows - 30, columns - column) / 5) ** 4), dtype="f4")


@pytest.mark.parametrize("method", ["tracker", "paper"])
def test_it_is_in_the_mask_the_cover_and_the_export(method, tmp_path):
    detector = Detector(CLEAR.camera, method)
    for index, (frame, _) in enumerate(CLEAR):
        cloud_k = small_cloud(5 * index - 35)
        result = detector.step(replace(frame, image=frame.image + cloud_k))
    mask = result.maps.input_mask()
    assert (result.count, result.layers, result.oktas) == (0, (), 1)
    assert (mask[cloud_k > 10] == 1).all()
    assert result.cloud_fraction == pytest.approx(np.mean(mask[mask != NOT_SKY]))
    assert result.cloud_fraction == pytest.approx(np.mean(cloud_k > 1), abs=0.01)

    with NetcdfWriter(tmp_path / "a.nc", Origin(CLEAR.camera, method, {})) as writer:
        writer.write(result)
    exported = xarray.load_dataset(tmp_path / "a.nc").mask
    assert (exported.flag_meanings, exported[0, 30, 20]) == ("clear layer_1", 1)


def test_it_takes_the_wind_of_the_layer_that_has_gone():
    sky = simulate("ac", seed=1_000_001, frame_count=16)
    observer, tracker = Observer(), Tracker(Settings())
    for index, (frame, _) in enumerate(sky):
        observation = observer.observe(frame, sky.camera)
        scene = observation.scene
        if index >= 8:
            scene = replace(scene, cloud_probability=small_cloud(20) / 40)
        decision = tracker.step(scene, observation.previous)
    assert decision.layers == ()
    wind = sky.layers[0].wind
    assert decision.small_cloud_wind == pytest.approx(wind, abs=0.15 * np.linalg.norm(wind))
