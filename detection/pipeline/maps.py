"""A result's maps, from a scene and the layers that a method found in it."""

import numpy as np

from detection.common.arrays import Bools, Bytes, Floats
from detection.methods.base import FoundLayer
from detection.preprocessing.scene import Scene
from detection.results import NOT_SKY, Maps


def draw(scene: Scene, layers: tuple[FoundLayer, ...]) -> tuple[Maps, list[float]]:
    """A frame's maps at the working size, and each layer's share of the sky's pixels.

    `layers` go from the lowest to the highest.
    """
    shape = (len(layers), *scene.sky.shape)
    shares, velocity_px_s = np.empty(shape, np.float32), np.empty((*shape, 2), np.float32)
    for index, layer in enumerate(layers):
        shares[index] = layer.share
        velocity_px_s[index] = np.nan if layer.velocity_px_s is None else layer.velocity_px_s
    mask, cloud_probability = _layer_mask(scene, shares), _only(scene.cloud_probability, scene.sky)
    maps = Maps(
        input_shape=scene.view.lens.input_shape,
        mask=mask,
        cleaned=_only(scene.cleaned, scene.sky),
        cloud_probability=cloud_probability,
        height_m=_only(scene.height_m, scene.cloud),
        layer_probability=shares * cloud_probability,
        velocity_px_s=velocity_px_s,
    )
    pixels = int(np.count_nonzero(scene.sky))
    return maps, [int(np.count_nonzero(mask == n + 1)) / pixels for n in range(len(layers))]


def _layer_mask(scene: Scene, shares: Floats) -> Bytes:
    """For cloud, the number of the layer with the largest share. The lower one wins a tie.

    Cloud that is too little for a layer gets 1.
    """
    mask = np.uint8(NOT_SKY) * ~scene.sky
    if len(shares) <= 1:
        return mask + scene.cloud
    for index in reversed(range(len(shares))):
        mask[scene.cloud & (shares[index] == shares.max(axis=0))] = index + 1
    return mask


def _only(image: Floats, where: Bools) -> Floats:
    """The image as float32, with NaN outside `where`."""
    kept = image.astype(np.float32)
    kept[~where] = np.nan
    return kept
