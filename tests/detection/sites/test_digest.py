from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from detection import Camera, Frame, FrameResult, Layer, Maps, Status
from detection.sites import Digest, sky_grid
from skyweb.runs.packing import pack_maps, unpack_maps

CAMERA = Camera(
    latitude=0, longitude=0, lens="fisheye", centre_px=(31.5, 31.5), horizon_radius_px=32
)
FRAME = Frame(datetime(2020, 1, 1, tzinfo=UTC), np.zeros((64, 64)))


def cloud_in_the_east():
    """Seen from below with north up, east is on the left."""
    cloud = np.broadcast_to(np.arange(64) < 32, (64, 64))
    share = (cloud * np.random.default_rng(0).uniform(0.8, 1, cloud.shape)).astype(np.float32)
    still = np.zeros((1, 64, 64, 2))
    maps = Maps((64, 64), cloud.astype(np.uint8), 40 * share, share, share, share[None], still)
    return FrameResult(FRAME.time, Status.OK, layers=(Layer(0.5),), maps=maps)


def test_cloud_keeps_its_bearing_on_the_grid():
    opacity = Digest.of(CAMERA, FRAME, cloud_in_the_east()).pictures.opacity
    [[east, west]] = sky_grid.sample(opacity, np.float32([[[0.5, -0.5]], [[0, 0]]]))
    assert (east > 180, west) == (True, 0)


def test_stored_maps_give_the_same_digest():
    result = cloud_in_the_east()
    stored = replace(result, maps=unpack_maps(pack_maps(result.maps)))
    assert (
        Digest.of(CAMERA, FRAME, stored).to_bytes() == Digest.of(CAMERA, FRAME, result).to_bytes()
    )
