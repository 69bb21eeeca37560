"""A result's maps, from a scene and the layers that a method found in it."""

import numpy as np

from detection.common.arrays import Bools, Bytes, Floats
from detection.kernels import ONE, TWO, pixelwise, singles
from detection.methods.base import FoundLayer
from detection.preprocessing.scene import Scene
from detection.results import NOT_SKY, Maps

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
    maps = Maps(scene.view.lens.input_shape, mask, cleaned, probability, height_m, shares, velocity)
    return maps, covers.tolist()


@pixelwise
def _mask(shares: Floats, cloud: Bools, sky: Bools) -> tuple[Bytes, Floats]:
    """For cloud, the number of the layer with the largest share; and each layer's cover."""
    mask, largest = np.empty(sky.shape, np.uint8), np.empty(sky.size, np.float32)
    numbers, is_cloud, is_sky = mask.ravel(), cloud.ravel(), sky.ravel()
    covers, pixels = np.empty(len(shares)), np.int32(0)
    for i in range(numbers.size):
        numbers[i], pixels = NOT_SKY * (1 - is_sky[i]), np.int32(pixels + is_sky[i])
        largest[i] = -ONE if is_sky[i] & is_cloud[i] else TWO
    for layer in range(len(shares)):
        share, number = shares[layer].ravel(), np.uint8(layer + 1)
        for i in range(numbers.size):
            numbers[i] = max(numbers[i], np.uint8(number * (share[i] > largest[i])))
            largest[i] = max(largest[i], share[i])
    for layer in range(len(shares)):
        count, number = np.int32(0), np.uint8(layer + 1)
        for i in range(numbers.size):
            count = np.int32(count + (numbers[i] == number))
        covers[layer] = count / pixels
    return mask, covers


@pixelwise
def _where_known(
    shares: Floats, cleaned: Floats, probability: Floats, height_m: Floats, cloud: Bools, sky: Bools
) -> tuple[Floats, Floats, Floats]:
    """The three maps with NaN where they don't hold. `shares` become the layers' probabilities."""
    of_cloud = _kept(probability, sky)
    for layer in range(len(shares)):
        share, factor = shares[layer].ravel(), of_cloud.ravel()
        for i in range(share.size):
            share[i] *= factor[i]
    return _kept(cleaned, sky), of_cloud, _kept(height_m, cloud)


@pixelwise
def _kept(image: Floats, where: Bools) -> Floats:
    kept = np.empty(image.shape, np.float32)
    out, values, is_known = kept.ravel(), image.ravel(), where.ravel()
    for i in range(out.size):
        out[i] = values[i] * (ONE if is_known[i] else _UNKNOWN)
    return kept
