"""The state of the observer and of the checks, from earlier formats."""

from typing import Any

import numpy as np

from detection.preprocessing.reduce import working_shape
from detection.upgrade import thermal


def upgrade(saved: dict[str, Any], version: int) -> dict[str, Any]:
    """Today's fields of an `Observer` that was saved in format `version`."""
    is_resized = False
    if version < 2:
        saved["settled_shape"] = saved["input_shape"]
        saved["judge"] = _judge(saved.pop("colour_cleaner"))
        if (last := saved["last"]) and last["sky"].shape != working_shape(saved["input_shape"]):
            # Such frames were halved, and are no longer. What was known of each pixel starts anew.
            saved, is_resized = saved | {"judge": {}, "last": None}, True
    return saved | {"cleaner": thermal.upgrade(saved["cleaner"], version, is_resized)}


def _judge(saved: dict[str, Any]) -> dict[str, Any]:
    """The fixtures carry over. The rest was a few minutes' colours, which the next frames renew."""
    if saved["fixtures"] is None:
        return {}
    return {"fixtures": saved["fixtures"].astype(np.float32), "frames": saved["dark"]["frames"]}
