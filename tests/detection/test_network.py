"""The shipped networks as the kernels run them, against their statements in NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, special

from detection.methods.tracker import count, height, ownership
from detection.network import weights
from detection.network.perceptron import predict
from detection.network.unet import predict_maps
from detection.nowcast import blend
from detection.visible import network


@pytest.mark.parametrize(
    "path", [count.TRACK_WEIGHTS, count.COUNT_WEIGHTS, height.WEIGHTS, blend.WEIGHTS]
)
def test_a_perceptron_is_products_of_matrices(path):
    (matrix, biases), *rest = weights.read(path)
    inputs = np.random.default_rng(0).normal(size=(5, matrix.shape[1]))
    expected = inputs @ matrix.T + biases
    for matrix, biases in rest:
        expected = expected.clip(0) @ matrix.T + biases
    assert_allclose(predict(path, inputs), expected, atol=1e-4)
    with pytest.raises(ValueError, match=path.name):
        predict(path, inputs[:, 1:])


def unet(layers, maps, halvings):
    def convolved(maps):
        kernels, biases = layers.pop(0)
        return biases[:, None, None] + [
            sum(ndimage.correlate(*pair, mode="constant") for pair in zip(maps, own, strict=True))
            for own in kernels
        ]

    levels = [convolved(maps).clip(0)]
    for _ in range(halvings):
        levels.append(convolved(convolved(levels[-1])[:, ::2, ::2].clip(0)).clip(0))
    merged = levels.pop()
    merged *= special.expit(convolved(convolved(merged.mean((1, 2), keepdims=True)).clip(0)))
    while levels:
        merged = convolved(levels.pop() + convolved(merged).repeat(2, 1).repeat(2, 2)).clip(0)
    return convolved(merged)


@pytest.mark.parametrize("shape", [(32, 48), (21, 35), (3, 70), (1, 1)])
@pytest.mark.parametrize(("path", "halvings"), [(ownership.WEIGHTS, 3), (network.WEIGHTS_PATH, 4)])
def test_a_unet_takes_maps_of_any_size(path, halvings, shape):
    layers = weights.read(path)
    maps = np.random.default_rng(0).normal(size=(layers[0][0].shape[1], *shape))
    padded = np.pad(maps, [(0, 0), *((0, -side % 2**halvings) for side in shape)], "edge")
    expected = unet(layers, padded, halvings)[:, : shape[0], : shape[1]]
    assert_allclose(predict_maps(path, maps), expected, rtol=1e-4, atol=1e-3)
    with pytest.raises(ValueError, match=path.name):
        predict_maps(path, maps[1:])


def test_weights_are_read_in_the_order_that_they_were_written(tmp_path):
    layers = [(np.full((2, 2), depth), np.full(2, -depth)) for depth in range(12)]
    weights.write(tmp_path / "deep.npz", layers)
    found = [(one[0, 0], biases[0]) for one, biases in weights.read(tmp_path / "deep.npz")]
    assert found == [(depth, -depth) for depth in range(12)]
