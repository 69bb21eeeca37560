from pathlib import Path

import numpy as np
import pytest

from detection.results import Maps
from skyweb.runs.packing import STEPS, pack_maps, unpack_maps


def random_maps(layers, speed_px_s=3):
    rng = np.random.default_rng(layers)

    def field(low, high, *shape):
        return np.where(rng.random(shape) < 0.2, np.nan, rng.uniform(low, high, shape))

    return Maps(
        input_shape=(60, 80),
        mask=rng.choice(np.uint8([0, 1, 2, 255]), (6, 8)),
        cleaned=field(-50, 300, 6, 8),
        cloud_probability=field(0, 1, 6, 8),
        height_m=field(0, 15000, 6, 8),
        layer_probability=field(0, 1, layers, 6, 8),
        velocity_px_s=field(-speed_px_s, speed_px_s, layers, 6, 8, 2),
    )


@pytest.mark.parametrize("layers", [0, 1, 3])
def test_maps_come_back_within_half_a_step_and_unknown_stays_unknown(layers):
    maps = random_maps(layers)
    back = unpack_maps(pack_maps(maps))

    assert back.input_shape == (60, 80)
    np.testing.assert_array_equal(back.mask, maps.mask, strict=True)
    for name, step in STEPS.items():
        np.testing.assert_allclose(getattr(back, name), getattr(maps, name), atol=step / 2)


def test_values_too_large_for_the_step_are_not_clipped():
    maps = random_maps(2, speed_px_s=1000)
    back = unpack_maps(pack_maps(maps))
    np.testing.assert_allclose(back.velocity_px_s, maps.velocity_px_s, atol=0.02)


def test_the_first_format_still_opens():
    stored = Path(__file__).parents[1] / "released" / "maps-1.npz"
    maps, back = random_maps(2), unpack_maps(memoryview(stored.read_bytes()))
    np.testing.assert_array_equal(back.mask, maps.mask, strict=True)
    for name, step in STEPS.items():
        np.testing.assert_allclose(getattr(back, name), getattr(maps, name), atol=step / 2)
