import base64
from dataclasses import replace
from datetime import timedelta

import cv2
import numpy as np
import pytest

from detection.camera import Camera
from detection.detector import Detector
from detection.errors import InputError
from detection.frame import Readings
from detection.results import NOT_SKY, Status
from detection.simulation import simulate

SHAPE = (120, 160)
FISHEYE = Camera(
    latitude=45,
    longitude=8,
    band="visible",
    lens="fisheye",
    centre_px=(80, 60),
    horizon_radius_px=59,
)
NO_SITE = FISHEYE.model_copy(update={"latitude": None, "longitude": None})


def sky(scene, frame_count=6, interval_s=30):
    return simulate(
        scene, 1, camera=FISHEYE, shape=SHAPE, frame_count=frame_count, interval_s=interval_s
    )


def detect(frames, camera=FISHEYE):
    detector = Detector(camera)
    return [detector.step(frame) for frame in frames]


def frames_of(simulation):
    return [frame for frame, _ in simulation]


def turn(a, b):
    return abs((a - b + 180) % 360 - 180)


def with_mask(mask):
    png = base64.b64encode(cv2.imencode(".png", mask)[1]).decode()
    return FISHEYE.model_copy(update={"mask_png": png})


@pytest.mark.parametrize("camera", [FISHEYE, NO_SITE])
def test_fast_cumulus_is_one_layer_with_a_wind_and_no_height(camera):
    simulation = sky("cu")
    cloud = replace(simulation.layers[0], height_m=900, speed_m_s=15)
    simulation = replace(simulation, layers=(cloud,))
    last = detect(frames_of(simulation), camera)[-1]
    (layer,) = last.layers
    assert turn(layer.direction_from_deg, cloud.direction_from_deg) < 5
    assert layer.speed_per_km == pytest.approx(cloud.speed_per_km, rel=0.2)
    assert (layer.height_m, layer.speed_m_s, layer.order_known) == (None, None, True)
    assert (last.nowcast is None) == (camera is NO_SITE)

    truth = list(simulation)[-1][1].mask
    judged = (last.maps.mask != NOT_SKY) & (truth != NOT_SKY)
    assert np.mean(last.maps.mask[judged] == truth[judged]) > 0.8


def test_opposite_layers_a_minute_apart_take_a_ceilometers_heights():
    simulation = sky("cu-ac", frame_count=10, interval_s=60)
    low, high = simulation.layers
    low = replace(low, speed_m_s=0.006 * low.height_m)
    high = replace(high, direction_from_deg=low.direction_from_deg + 180, speed_m_s=12)
    frames = frames_of(replace(simulation, layers=(low, high)))
    frames[-1] = replace(frames[-1], readings=Readings(cloud_bases_m=(4000, 1500)))
    before, last = detect(frames)[-2:]
    assert [layer.height_m for layer in before.layers] == [None, None]
    assert [layer.height_m for layer in last.layers] == [1500, 4000]
    for layer, cloud in zip(last.layers, (low, high), strict=True):
        assert turn(layer.direction_from_deg, cloud.direction_from_deg) < 8
        assert layer.order_known


@pytest.mark.parametrize("camera", [FISHEYE, NO_SITE])
def test_a_band_an_arm_dust_a_building_and_a_clock_are_no_layer(camera):
    frames = frames_of(sky("clear", frame_count=8))
    for second, frame in enumerate(frames):
        frame.image[45:60, 34:46] = (170, 160, 150)
        frame.image[30:50:6, 90:110:7] = 230
        cv2.putText(frame.image, f"12:0{second}", (55, 28), 0, 0.25, (255, 255, 255))
    results = detect(frames, camera)
    assert {result.count for result in results[3:]} == {0}
    assert results[-1].maps.mask[52, 40] == NOT_SKY


def test_an_overcast_is_cloud_from_the_first_frame():
    assert all(result.cloud_fraction > 0.9 for result in detect(frames_of(sky("st", 3))))


def test_night_gets_a_status_by_the_sun_or_by_darkness():
    frame = frames_of(sky("cu", 1))[0]
    midnight = frame.time.replace(hour=23) + timedelta(minutes=1)
    (by_sun,) = detect([replace(frame, time=midnight, image=frame.image // 10)])
    (by_darkness,) = detect([replace(frame, image=frame.image // 20)], NO_SITE)
    assert {(one.status, one.count) for one in (by_sun, by_darkness)} == {(Status.NIGHT, None)}


def test_a_users_mask_hides_the_sky_and_must_fit():
    frames, mask = frames_of(sky("cu", 1)), np.full(SHAPE, 255, np.uint8)
    mask[:, :70] = 0
    assert (detect(frames)[0].maps.mask[:, :70] != NOT_SKY).any()
    assert (detect(frames, with_mask(mask))[0].maps.mask[:, :70] == NOT_SKY).all()
    with pytest.raises(InputError, match="mask is 160×60 pixels, but the frames are 160×120"):
        detect(frames, with_mask(mask[:60]))


def test_a_restored_detector_carries_on_the_same():
    frames, detector = frames_of(sky("cu-ac")), Detector(FISHEYE)
    for frame in frames[:4]:
        detector.step(frame)
    restored = Detector.restore(detector.save())
    for frame in frames[4:]:
        one, other = detector.step(frame), restored.step(frame)
        assert (one.layers, one.nowcast) == (other.layers, other.nowcast)
        assert one.layers


def test_paper_refuses_a_visible_camera():
    with pytest.raises(InputError, match=r"temperature.*Use tracker"):
        Detector(FISHEYE, "paper")
