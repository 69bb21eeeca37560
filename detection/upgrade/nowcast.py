"""The nowcaster's state, from earlier formats."""

from dataclasses import asdict
from typing import Any

import numpy as np

from detection.nowcast.history import History


def upgrade(saved: dict[str, Any], version: int) -> dict[str, Any]:
    """Today's fields of a `Nowcaster` that was saved in format `version`."""
    return _nowcaster(saved) if "blend" in saved else saved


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
