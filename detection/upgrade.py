"""Bring the saved detectors of earlier releases to today's format."""

from dataclasses import asdict
from typing import Any

import numpy as np

from detection.arrays import Floats
from detection.methods.tracker.height import USUAL_M
from detection.nowcast.history import History
from detection.preprocessing.atmosphere import Atmosphere
from detection.preprocessing.envelope import CENTRES, evaluate, fit_beneath
from detection.preprocessing.obstructions import Obstructions
from detection.preprocessing.reduce import working_shape
from detection.preprocessing.thermal import ThermalCleaner
from detection.preprocessing.window import Window

# What format 1's numbers meant.
_LOG_AIRMASS_RANGE = 2.2  # its bands divided this evenly
_OBSTRUCTION_K, _OBSTRUCTION_S = 15.0, 300.0
_HEIGHT_SPREAD = np.array([-0.4, 0, 0.4])  # its heights had no range: this is about their error


def upgrade(tree: dict[str, Any]) -> dict[str, Any]:
    """A tree from `state.load`, as this release would have saved it."""
    if tree["version"] < 2:
        observer = tree["observer"]
        observer["cleaner"] = asdict(_cleaner(observer["cleaner"]))
        observer["settled_shape"] = observer["input_shape"]
        observer["judge"] = _judge(observer.pop("colour_cleaner"))
        if tree["method"] == "tracker":
            tree["method_state"] = _tracker(tree["method_state"])
        if (last := observer["last"]) and last["sky"].shape != working_shape(
            observer["input_shape"]
        ):
            # Such frames were halved, and are no longer. What was known of each pixel starts anew.
            observer["cleaner"] |= {"window": None, "obstructions": None}
            observer |= {"judge": {}, "last": None}
    if "blend" in tree["nowcaster"]:
        tree["nowcaster"] = _nowcaster(tree["nowcaster"])
    return tree


def _nowcaster(saved: dict[str, Any]) -> dict[str, Any]:
    """The cloud on its way, the clear level and the running means carry over.

    The regression's sums were of another blend's terms, and have no meaning for this one.
    """
    blend, history = saved["blend"], History()
    if blend["frames"]:
        levels = [blend["fast"]] * 2 + [blend["slow"]] * 2
        history.frames, history.age_s = blend["frames"], 15.0 * blend["frames"]
        history.means = np.array([levels, [blend["image_mean"]] * 4, [blend["image_mean"]] * 4])
        history.moments[0] = [blend["minute_change"] / 2] * 2 + [blend["variance"]] * 2
    kept = {key: saved[key] for key in ("time_s", "corridors", "one_wind_corridor")}
    return kept | {"history": asdict(history), "level": {"clear_index": saved["clear_index"]}}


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


def _tracker(saved: dict[str, Any]) -> dict[str, Any]:
    """Layers were their tracks then, and only the main one was remembered."""
    motions, belief, memory = saved["motions"], saved["belief"], saved["memory"]
    state: dict[str, Any] = {"evidence": {"motions": motions}}
    layers = {}
    if belief is not None:
        state["cloudiness"], state["counts"] = 1 - float(belief[0]), belief[1:] / belief[1:].sum()
        time_s = motions["pictures"][0]["view"]["$view"]
        if memory is not None:
            layers[memory["identity"]] = memory | {
                "wind_time_s": memory["time_s"],
                "time_s": time_s,
            }
        for rank, track in enumerate(motions["tracks"]):
            height_m, identity = track.pop("height_m"), track["identity"]
            track["quick_score"] = track["lasting_score"] = track["score"]
            if rank < belief.argmax():
                track["layer"] = identity
                layers[identity] = {"identity": identity, "wind": track["wind"]}
                layers[identity] |= {"time_s": time_s, "wind_time_s": time_s}
                if height_m is not None:
                    quantiles = np.log(height_m / USUAL_M) + _HEIGHT_SPREAD
                    layers[identity]["height"] = {"quantiles": quantiles, "weight": 1.0}
    state["known"] = {"layers": list(layers.values()), "next_identity": motions["next_identity"]}
    return state
