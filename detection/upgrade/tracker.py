"""The `tracker` method's state, from earlier formats."""

from typing import Any

import numpy as np

from detection.methods.tracker.height import USUAL_M

_HEIGHT_SPREAD = np.array([-0.4, 0, 0.4])  # format 1's heights had no range: about their error


def upgrade(saved: dict[str, Any], version: int) -> dict[str, Any]:
    """Today's fields of the method's state that was saved in format `version`."""
    return _tracker(saved) if version < 2 else saved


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
