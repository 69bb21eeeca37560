"""A result's maps, from a scene and the layers that a method found in it."""

import numpy as np

from detection.arrays import Bools, Bytes, Floats
from detection.kernels import ONE, pixelwise, singles
from detection.methods.base import FoundLayer
from detection.results import NOT_SKY, Maps
from detection.scene import Scene

(_UNKNOWN,) = singles(np.nan)


def draw(scene: Scene, layers: tuple[FoundLayer, ...]) -> tuple[Maps, list[float]]:
    """The maps, and each layer's share of the sky's pixels."""
    shape = (len(layers), *scene.sky.shape)
    shares, velocity = np.empty(shape, np.float32), np.empty((*shape, 2), np.float32)
    for index, layer in enumerate(layers):
        shares[index] = layer.share
        velocity[index] = np.nan if layer.velocity_px_s is None else layer.velocity_px_s
    mask, covers = _mask(shares, scene.cloud, scene.sky)
    cleaned, probability, height_m = _where_known(
        shares, scene.cleaned, scene.cloud_probability, scene.height_m, scene.cloud, scene.sky
    )
    input_shape = scene.view.lens.input_shape
    return Maps(
        input_shape, mask, cleaned, probability, height_m, shares, velocity
    ), covers.tolist()


@pixelwise
def _mask(shares: Floats, cloud: Bools, sky: Bools) -> tuple[Bytes, Floats]:
    """For cloud, the number of the layer with the largest share; and each layer's cover."""
    mask, largest = np.empty(sky.shape, np.uint8), np.empty(sky.size, np.float32)
    numbers, covers, pixels = mask.ravel(), np.empty(len(shares)), np.int32(0)
    for i in range(sky.size):
        numbers[i], largest[i] = 0 if sky.flat[i] else NOT_SKY, -ONE
        pixels = np.int32(pixels + sky.flat[i])
    for layer, share in enumerate(shares):
        for i in range(sky.size):
            is_larger = sky.flat[i] & cloud.flat[i] & (share.flat[i] > largest[i])
            numbers[i] = np.uint8(layer + 1) if is_larger else numbers[i]
            largest[i] = share.flat[i] if is_larger else largest[i]
    for layer in range(len(shares)):
        count = np.int32(0)
        for i in range(sky.size):
            count = np.int32(count + (numbers[i] == np.uint8(layer + 1)))
        covers[layer] = count / pixels
    return mask, covers


@pixelwise
def _where_known(
    shares: Floats, cleaned: Floats, probability: Floats, height_m: Floats, cloud: Bools, sky: Bools
) -> tuple[Floats, Floats, Floats]:
    """The three maps with NaN where they don't hold. `shares` become the layers' probabilities."""
    of_cloud = _kept(probability, sky)
    for share in shares:
        for i in range(sky.size):
            share.flat[i] *= of_cloud.flat[i]
    return _kept(cleaned, sky), of_cloud, _kept(height_m, cloud)


@pixelwise
def _kept(image: Floats, where: Bools) -> Floats:
    kept = np.empty(image.shape, np.float32)
    for i in range(kept.size):
        kept.flat[i] = image.flat[i] if where.flat[i] else _UNKNOWN
    return kept
