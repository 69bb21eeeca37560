"""Propose a mask: what the engine takes for ground or a fixture in nearly every frame."""

from dataclasses import replace
from datetime import timedelta

import cv2
import numpy as np

from detection.calibration.survey import Survey
from detection.camera import Camera
from detection.common.arrays import Bytes, Floats
from detection.common.filters import gaussian_blur
from detection.pipeline.observer import Observer

_HIDDEN_SHARE = 0.6  # of the frames. A shadow band, the Sun and a bird move on
_MIN_FRAMES = 3  # in fewer, they can't be told from the skyline
_MIN_REGION_SHARE = 0.002  # of the picture: a smaller island of sky or ground is noise


def propose_mask(survey: Survey, camera: Camera, clock_ahead_h: float) -> Bytes | None:
    """A mask of the frames' size, 255 for sky. None if all is sky, or too little was seen."""
    observer, unmasked = Observer(), camera.model_copy(update={"mask_png": None})
    skies = []
    for frame in survey.pictures.values():
        corrected = replace(frame, time=frame.time - timedelta(hours=clock_ahead_h))
        if scene := observer.observe(corrected, unmasked).scene:
            skies.append(scene.sky)
    if len(skies) < _MIN_FRAMES:
        return None
    hidden: Floats = 1 - np.array(skies, np.float32).mean(axis=0)
    if (frequency := observer.segmenter.obstruction_frequency) is not None:
        hidden = np.maximum(hidden, frequency)  # It keeps closer to the skyline than `sky` does.
    hidden = gaussian_blur(hidden, 0.5)
    enlarged = cv2.resize(hidden, survey.shape[::-1], interpolation=cv2.INTER_CUBIC)
    sky = enlarged < _HIDDEN_SHARE
    for _ in range(2):  # once for the sky, and once for the rest
        _, regions, sizes, _ = cv2.connectedComponentsWithStats(sky.view(np.uint8))
        is_large = sizes[:, cv2.CC_STAT_AREA] > _MIN_REGION_SHARE * sky.size
        sky = ~(sky & is_large.take(np.asarray(regions, int)))
    return None if sky.all() or not sky.any() else 255 * sky.astype(np.uint8)
