"""The thermal cleaning's state, from earlier formats."""

from dataclasses import asdict

import numpy as np

from detection.common.arrays import Floats
from detection.preprocessing.coldest_sky import BAND_LOG_AIRMASS
from detection.preprocessing.curve import ClearSkyCurve, fit_from_below
from detection.upgrade.fields import Node, renamed

# What format 1's numbers meant.
_LOG_AIRMASS_RANGE = 2.2  # its bands divided this evenly
_OBSTRUCTION_K = 15.0  # a pixel whose pattern was warmer was an obstruction
_OBSTRUCTION_S = 300.0  # and so was one that had stood still for this long


def upgrade(saved: Node, version: int, is_resized: bool) -> Node:
    """The fields of a `ThermalCleaner`, from those that were saved in format `version`.

    `is_resized` says that frames are worked at another size than when they were saved, so that
    nothing can be kept of single pixels.
    """
    if version == 1:
        return _from_format_1(saved, is_resized)
    return _from_format_2(saved) if version == 2 else saved


def _from_format_2(saved: Node) -> Node:
    """Format 2 holds the same numbers under other names."""
    atmosphere, pattern = saved["atmosphere"], saved["window"]
    obstructions, change = saved["obstructions"], saved["history"]
    return {
        "clear_sky": {
            "envelope": {
                "bands_k": atmosphere["envelope_k"],
                "drift_k": atmosphere["offset_k"],
                "unconfirmed_s": atmosphere["unseen_s"],
            },
            "curve": asdict(ClearSkyCurve(*atmosphere["curve"].tolist())),
            "usual_curve": asdict(ClearSkyCurve(*atmosphere["usual"].tolist())),
            "is_veiled": atmosphere["is_veiled"],
            "model_weight": atmosphere["modelled"],
        },
        "sun_strength": saved["sunshine"],
        "cold_limit": saved["limit"],
        "fixed_pattern": pattern and renamed(pattern, floor_k="running_minimum_k"),
        "obstructions": obstructions and renamed(obstructions, proof="edge_evidence"),
        "change_detector": change and renamed(change, recent_k="background_k"),
    }


def _from_format_1(saved: Node, is_resized: bool) -> Node:
    """Format 1 has other bands, and holds the obstructions within the fixed pattern."""
    cleaner = {"clear_sky": _clear_sky(saved["atmosphere"]["envelope_k"])}
    if (window := saved["window"]) is not None and not is_resized:
        solid = (window["still_s"] >= _OBSTRUCTION_S) | (window["pattern_k"] > _OBSTRUCTION_K)
        cleaner["fixed_pattern"] = {
            "pattern_k": window["pattern_k"] * ~solid,
            "clear_frames": window["clear_frames"] * ~solid,
            "running_minimum_k": window["floor_k"],
        }
        cleaner["obstructions"] = {"edge_evidence": solid.astype(np.float32), "solid": solid}
    return cleaner


def _clear_sky(envelope_k: Floats) -> Node:
    """The fields of a `ClearSky`, from the envelope in format 1's bands."""
    seen = np.isfinite(envelope_k)
    if not seen.any():
        return {}
    log_airmass = (np.arange(seen.size) + 0.5) * _LOG_AIRMASS_RANGE / seen.size
    curve = fit_from_below(log_airmass[seen].astype(np.float32), envelope_k[seen], ClearSkyCurve())
    bands_k = curve.temperature_k(BAND_LOG_AIRMASS).astype(float)
    return {"envelope": {"bands_k": bands_k}, "curve": asdict(curve)}
