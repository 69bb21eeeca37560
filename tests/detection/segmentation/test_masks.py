import numpy as np
import pytest

from detection.pipeline.observer import Observer
from detection.preprocessing.thermal import CleanedFrame
from detection.segmentation import SEGMENTATIONS
from detection.simulation import simulate

pytestmark = pytest.mark.parametrize("segmentation", SEGMENTATIONS)


@pytest.mark.parametrize("warmth_k", [2.5, 40])
def test_a_cloud_keeps_its_outline_however_warm(warmth_k, segmentation):
    cloud = np.zeros((20, 20), bool)
    cloud[5:15, 8:14] = True
    cleaned = warmth_k * cloud.astype(np.float32)
    frame = CleanedFrame(np.ones_like(cloud), 230 + cleaned, cleaned, 0 * cleaned, None)
    np.testing.assert_array_equal(SEGMENTATIONS[segmentation](frame) >= 0.5, cloud)


@pytest.mark.parametrize("name", ["cu", "ac", "ci", "cu-ci", "cu-ac-aligned"])
def test_masks_agree_with_the_simulator(name, segmentation):
    """In most of these, cloud edges pass the Sun, which must not drag the clear sky down."""
    sky, observer = simulate(name, seed=1, frame_count=20), Observer()
    pairs = [
        (observer.observe(frame, sky.camera, segmentation).scene, truth) for frame, truth in sky
    ]
    found = np.concatenate([scene.cloud[scene.sky] for scene, _ in pairs])
    cloud = np.concatenate([truth.mask[scene.sky] > 0 for scene, truth in pairs])
    assert found[cloud].mean() - found[~cloud].mean() > 0.65
