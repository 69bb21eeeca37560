"""What is followed in a scene: its texture, less the sensor's fixed pattern."""

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.common.filters import box_mean, gaussian_blur, quantile
from detection.motion.masked_image import MaskedImage
from detection.motion.parameters import MatchParameters
from detection.preprocessing.scene import Scene

_PATTERN_DECAY = 0.99  # in each frame, so that a pattern that is no longer seen fades
_PATTERN_PATCH_PX = 3  # over which a residual's variance is taken
_NEIGHBOURS = np.ones((3, 3), np.uint8)


def texture_image(scene: Scene, parameters: MatchParameters) -> MaskedImage:
    """The scene's texture, smoothed and centred. It is valid a pixel inside the trackable sky."""
    smoothed = gaussian_blur(scene.texture, parameters.smoothing_px)
    inner = cv2.erode(scene.trackable.view(np.uint8), _NEIGHBOURS, borderValue=0)
    return MaskedImage(scene.view, smoothed - cv2.mean(smoothed)[0], inner.astype(np.float32))


def transparency(scene: Scene, parameters: MatchParameters) -> Floats:
    """Weights of about 1, higher where cloud is thin or absent and a layer behind it can show.

    They fall to 0 toward the horizon.
    """
    sky = scene.trackable if scene.trackable.any() else scene.sky
    thin_k = max(quantile(scene.cleaned[sky], parameters.thin_share), parameters.thin_k)
    thickness = np.maximum(scene.cleaned, 0) / thin_k
    weights = parameters.opaque_weight + 1 / (1 + (thickness**2) ** 2)
    elevation_weights = (scene.view.up / parameters.foreshortened_up).clip(0, 1) ** 2
    return elevation_weights * weights / cv2.mean(weights, sky.view(np.uint8))[0]


def update_fixed_pattern(
    pattern: Floats, residual: Floats, parameters: MatchParameters, extra_rate: float
) -> Floats:
    """The fixed pattern, with a part of the residual that no wind explains.

    Only small residuals are learnt, since large ones are cloud. `extra_rate` applies to all.
    """
    variance = box_mean(residual * residual, _PATTERN_PATCH_PX)
    rate = parameters.pattern_rate / (1 + variance / parameters.pattern_variance) + extra_rate
    return _PATTERN_DECAY * pattern + rate * residual
