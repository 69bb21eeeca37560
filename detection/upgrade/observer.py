"""The state of the observer and of the checks, from earlier formats."""

import numpy as np

from detection.preprocessing.reduce import working_shape
from detection.upgrade import thermal
from detection.upgrade.fields import Node, renamed


def upgrade(saved: Node, version: int) -> Node:
    """The present fields of an `Observer` that was saved in format `version`."""
    is_resized = False
    if version < 2:
        saved["settled_shape"] = saved["input_shape"]
        saved["judge"] = _segmenter_from_1(saved.pop("colour_cleaner"))
        if (last := saved["last"]) and last["sky"].shape != working_shape(saved["input_shape"]):
            # Format 1 worked such frames at half their size, so all that is per pixel starts anew.
            saved, is_resized = saved | {"judge": {}, "last": None}, True
    if version < 3:
        saved = _observer_from_2(saved)
    saved.setdefault("learnt_frames", saved["frame_size"]["frames"])  # the nearest count there is
    return saved | {"cleaner": thermal.upgrade(saved["cleaner"], version, is_resized)}


def upgrade_checks(saved: Node) -> Node:
    """The present fields of the detector's own checks, from the "watch" of format 2."""
    irradiance = saved.get("irradiance", {})
    return {
        "frame_interval": renamed(
            saved.get("pace", {}), gaps="long_gaps", windless="windless_frames"
        ),
        "power": {"fault_time_s": irradiance.pop("too_much_s", None)},
        "irradiance": renamed(
            irradiance, proven_s="fault_time_s", odd_since_s="implausible_since_s"
        ),
        "spells": saved.get("spells", {}),
    }


def _segmenter_from_1(saved: Node) -> Node:
    """The obstructions carry over. The rest was a few minutes' colours, which new frames renew."""
    if saved["fixtures"] is None:
        return {}
    return {"fixtures": saved["fixtures"].astype(np.float32), "frames": saved["dark"]["frames"]}


def _observer_from_2(saved: Node) -> Node:
    contamination = saved.get("blots", {})
    if (suspected := contamination.pop("suspected", None)) is not None:
        contamination["candidates"] = np.isfinite(suspected)
    return {
        "cleaner": saved["cleaner"],
        "segmenter": _segmenter_from_2(saved["judge"]),
        "frame_size": {
            "shape": saved["input_shape"],
            "frames": saved.get("frames", 0),
            "stray_shape": saved.get("odd_shape"),
            "settled_shape": saved.get("settled_shape"),
        },
        "clock_or_site": renamed(
            saved.get("daylight", {}),
            proven_s="fault_time_s",
            is_misplaced="is_sun_misplaced",
            ray="spot_ray",
            since_s="spot_since_s",
            frames="spot_frames",
            blue_frames="no_aureole_frames",
        ),
        "contamination": renamed(
            contamination, before="last_signal_k", proven="confirmed_k", film="film_k"
        ),
        "wrong_scale_frames": saved.get("misread", 0),
        "checksum": saved.get("checksum"),
        "last_scene": saved["last"]
        and renamed(saved["last"], sun_k="sun_peak_k", blurred="untrackable"),
    }


def _segmenter_from_2(saved: Node) -> Node:
    if cues := saved.pop("cues", None):
        recent, entries, current = cues["recent"], *map(cues["library"].get, ("entries", "current"))
        saved["channels"] = {
            "background": recent
            and renamed(_split_colours(recent, "background"), restlessness="variability"),
            "library": {
                "entries": [_split_colours(entry, "colours") for entry in entries],
                "open_entry": current and _split_colours(current, "colours"),
            },
        }
    return renamed(saved, fixtures="obstruction_frequency")


def _split_colours(saved: Node, key: str) -> Node:
    """Format 2 stacked the log colours in one array."""
    brightness, red_blue, *_ = saved.pop(key)
    return saved | {"brightness": brightness, "red_blue": red_blue}
