"""The `tracker` method's state, from earlier formats."""

import numpy as np

from detection.methods.tracker.height import USUAL_M
from detection.upgrade.fields import Node, renamed

_HEIGHT_SPREAD = np.array([-0.4, 0, 0.4])  # format 1's heights had no range: about their error
_TRACK_SET_NAMES = {  # format 2's, and today's
    "pictures": "images",
    "leftovers": "unexplained",
    "correlated_without": "correlation_key",
    "pattern": "fixed_pattern",
    "strips": "occluding_edges",
}
_TRACK_STATISTICS = (  # in format 2's order
    *("support", "support_thickness", "support_squared_thickness", "support_elevation"),
    *("shared_support", "shared_coherence", "coherent_share", "gaining_share", "thin_coherence"),
    *("thin_gain", "gain", "coherence", "coherence_at_rest", "occlusion", "correction"),
)


def upgrade(saved: Node, version: int) -> Node:
    """Today's fields of the method's state that was saved in format `version`."""
    if version < 2:
        saved = _from_format_1(saved)
    return _from_format_2(saved) if version < 3 else saved


def _from_format_2(saved: Node) -> Node:
    """Fields had other names, and statistics were stored by position, scaled as features."""
    track_set = renamed(saved["evidence"]["motions"], **_TRACK_SET_NAMES)
    for track in track_set["tracks"]:
        track["templates"] = track.pop("trails")
        if (means := track.pop("means", None)) is not None:
            track["statistics"] = dict(zip(_TRACK_STATISTICS, means.tolist(), strict=True))
    sky = None
    if (means := saved["evidence"].get("means")) is not None:
        shares, explained, unexplained, (top, pixels) = np.split(means, [15, 20, 25])
        sky = {
            "root_shares": shares.reshape(5, 3) / 2,
            "explained": explained,
            "unexplained": 2 * unexplained,
            "log_top_emissivity": float(top),
            "log_pixels": float(pixels + np.log(5000)),
        }
    return {
        "extractor": {"track_set": track_set, "sky": sky},
        "known": saved["known"],
        "any_layer_probability": saved.get("cloudiness"),
        "count_probabilities": saved.get("counts"),
    }


def _from_format_1(saved: Node) -> Node:
    """To format 2. Layers were their tracks then, and only the main one was remembered."""
    motions, belief, memory = saved["motions"], saved["belief"], saved["memory"]
    state: Node = {"evidence": {"motions": motions}}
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
