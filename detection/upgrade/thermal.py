"""The thermal cleaning's state, from earlier formats."""

from dataclasses import asdict
from typing import Any

import numpy as np

from detection.common.arrays import Floats
from detection.preprocessing.atmosphere import Atmosphere
from detection.preprocessing.envelope import CENTRES, evaluate, fit_beneath
from detection.preprocessing.obstructions import Obstructions
from detection.preprocessing.thermal import ThermalCleaner
from detection.preprocessing.window import Window

# What format 1's numbers meant.
_LOG_AIRMASS_RANGE = 2.2  # its bands divided this evenly
_OBSTRUCTION_K, _OBSTRUCTION_S = 15.0, 300.0


def upgrade(saved: dict[str, Any], version: int, is_resized: bool) -> dict[str, Any]:
    """Today's fields of a `ThermalCleaner` that was saved in format `version`.

    With `is_resized`, frames are now worked at another size, so nothing is kept of single pixels.
    """
    if version >= 2:
        return saved
    cleaner = _cleaner(saved)
    if is_resized:
        cleaner.window = cleaner.obstructions = None
    return asdict(cleaner)


def _cleaner(saved: dict[str, Any]) -> ThermalCleaner:
    cleaner = ThermalCleaner(_atmosphere(saved["atmosphere"]["envelope_k"]))
    if (window := saved["window"]) is not None:
        solid = (window["still_s"] >= _OBSTRUCTION_S) | (window["pattern_k"] > _OBSTRUCTION_K)
        cleaner.window = Window(
            window["pattern_k"] * ~solid, window["clear_frames"] * ~solid, window["floor_k"]
        )
        cleaner.obstructions = Obstructions(solid.astype(np.float32), solid)
    return cleaner


def _atmosphere(envelope_k: Floats) -> Atmosphere:
    seen = np.isfinite(envelope_k)
    if not seen.any():
        return Atmosphere()
    centres = (np.arange(seen.size) + 0.5) * _LOG_AIRMASS_RANGE / seen.size
    curve = fit_beneath(centres[seen], envelope_k[seen])
    return Atmosphere(evaluate(curve, CENTRES), curve=curve)
