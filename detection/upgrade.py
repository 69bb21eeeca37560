"""Bring the saved detectors of earlier releases to today's format."""

from dataclasses import asdict
from typing import Any

import numpy as np

from detection.arrays import Floats
from detection.preprocessing.atmosphere import Atmosphere
from detection.preprocessing.envelope import CENTRES, evaluate, fit_beneath
from detection.preprocessing.obstructions import Obstructions
from detection.preprocessing.thermal import ThermalCleaner
from detection.preprocessing.window import Window

# What format 1's numbers meant.
_LOG_AIRMASS_RANGE = 2.2  # its bands divided this evenly
_OBSTRUCTION_K, _OBSTRUCTION_S = 15.0, 300.0


def upgrade(tree: dict[str, Any]) -> dict[str, Any]:
    """A tree from `state.load`, as this release would have saved it."""
    if tree["version"] < 2:
        observer = tree["observer"]
        observer["cleaner"] = asdict(_cleaner(observer["cleaner"]))
        observer["judge"] = _judge(observer.pop("colour_cleaner"))
    return tree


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


def _judge(saved: dict[str, Any]) -> dict[str, Any]:
    """The fixtures carry over. The rest was a few minutes' colours, which the next frames renew."""
    if saved["fixtures"] is None:
        return {}
    return {"fixtures": saved["fixtures"].astype(np.float32), "frames": saved["dark"]["frames"]}
