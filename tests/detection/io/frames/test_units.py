import io
import pickle

import cv2
import numpy as np
import pytest

from detection.io import MissingSettingError, NoFrameError, Upload, open_source


def frames(*values, suffix="IR"):
    images = (cv2.imencode(".png", np.full((6, 8), value, np.uint16))[1] for value in values)
    return [
        Upload(f"{1_515_426_450 + index}{suffix}.png", io.BytesIO(image.tobytes()))
        for index, image in enumerate(images)
    ]


@pytest.mark.parametrize(
    ("value", "stated", "units", "kelvin"),
    [
        (25_012, None, "centikelvin", 250.12),
        (2501, None, "decikelvin", 250.1),
        (270, None, "kelvin", 270),
        (250, "kelvin", "kelvin", 250),
        (12, "celsius", "celsius", 285.15),
    ],
)
def test_units_are_recognised_or_stated(value, stated, units, kelvin):
    with open_source(frames(value), keys={"units": stated}) as source:
        (record,) = source
    assert source.units == units
    assert record.frame.image == pytest.approx(kelvin)


@pytest.mark.parametrize(
    ("files", "setting"), [(frames(12), "units"), (frames(25_000, suffix=""), "camera")]
)
def test_a_missing_setting_is_named(files, setting):
    with pytest.raises(MissingSettingError) as caught, open_source(files):
        pass
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.setting, str(copy)) == (setting, str(caught.value))


def test_stated_units_are_not_overruled():
    with pytest.raises(NoFrameError) as caught, open_source(frames(250), keys={"units": "celsius"}):
        pass
    assert "not a sky in celsius" in caught.value.skipped[0].reason


def test_a_stray_first_frame_does_not_decide_the_units():
    with open_source(frames(2500, 12, 25_000, 25_100)) as source:
        assert [record.frame.image[0, 0] for record in source] == [250, 251]
    assert (source.units, len(source.skipped)) == ("centikelvin", 2)
