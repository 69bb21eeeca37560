"""Pictures of what an observer has learnt of its camera."""

from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.geometry.view import View
from detection.pipeline.observer import Observer
from detection.preprocessing.horizon import SkyGeometry
from detection.preprocessing.mask import unmasked_pixels
from detection.preprocessing.thermal import ThermalCleaner
from detection.visible.segmenter import VisibleSegmenter


class LearntMaps(NamedTuple):
    """A camera's learnt clear sky and fixtures, at the working size.

    Attributes
    ----------
    clear_sky
        Thermal: brightness temperature in kelvin without the Sun, of shape (rows, columns).
        Visible: red, green and blue of 0 to 255, of shape (rows, columns, 3). NaN where unknown.
    fixtures
        The pixels above the horizon in which something fixed hides the sky. Masked ones are not.
    """

    clear_sky: Floats
    fixtures: Bools


def learnt_maps(observer: Observer, view: View) -> LearntMaps:
    """The maps of an observer that has learnt from frames, the last of them in `view`."""
    camera, lens, geometry = view.camera, view.lens, SkyGeometry.from_view(view)
    if camera.band == "visible":
        clear_sky, fixtures = _visible(observer.segmenter, lens.shape)
    else:
        clear_sky, fixtures = _thermal(observer.cleaner, view)
    allowed = unmasked_pixels(camera.mask_png, lens.input_shape, lens.shape, camera.frame_px)
    in_view = allowed & ~geometry.too_low
    clear_sky[fixtures | ~in_view] = np.nan
    return LearntMaps(clear_sky, fixtures & in_view)


def _thermal(cleaner: ThermalCleaner, view: View) -> LearntMaps:
    clear_k, obstructions = cleaner.clear_sky_k(view), cleaner.obstructions
    return LearntMaps(
        np.full_like(view.up, np.nan) if clear_k is None else clear_k,
        obstructions.fixtures if obstructions else np.zeros(view.up.shape, bool),
    )


def _visible(segmenter: VisibleSegmenter, shape: tuple[int, int]) -> LearntMaps:
    """The library's best-known entry. It keeps no green, so that is taken to lie midway."""
    library, colours = segmenter.channels.library, np.full((*shape, 3), np.nan, np.float32)
    if entries := [entry for entry in (library.open_entry, *library.entries) if entry]:
        best = max(entries, key=lambda entry: np.count_nonzero(entry.frames))
        log_rgb = best.brightness[..., None] + best.red_blue[..., None] * [0.5, 0, -0.5]
        cells = np.where(best.frames[..., None] > 0, np.exp(log_rgb).clip(0, 255), np.nan)
        colours[:] = cv2.resize(cells, shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    frequency = segmenter.obstruction_frequency
    return LearntMaps(colours, np.zeros(shape, bool) if frequency is None else frequency > 0.5)
