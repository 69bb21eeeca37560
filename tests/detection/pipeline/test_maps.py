import numpy as np

from detection.camera import Camera
from detection.geometry.view import View
from detection.methods.base import FoundLayer
from detection.pipeline.maps import draw
from detection.preprocessing.scene import Scene


def test_a_cloudy_pixel_goes_to_its_likeliest_layer_and_the_ground_is_unknown():
    sky, ones = np.array([[False, True, True, True, True]]), np.ones((1, 5), "f4")
    probability, low = np.float32([[1, 0.25, 1, 1, 0.75]]), np.float32([[1, 1, 1, 0.5, 0.25]])
    scene = Scene(View(Camera(diagonal_fov_deg=60), 0, (1, 5)), sky, ones, ones, probability, ones)
    maps, covers = draw(scene, (FoundLayer(low, None), FoundLayer(1 - low, None)))
    assert (maps.mask.tolist(), covers) == ([[255, 0, 1, 1, 2]], [0.5, 0.25])
    np.testing.assert_equal(maps.layer_probability[1], [[np.nan, 0, 0, 0.5, 0.5625]])
    np.testing.assert_equal(maps.height_m, [[np.nan, np.nan, 1, 1, 1]])
    assert np.isnan(maps.velocity_px_s).all()
