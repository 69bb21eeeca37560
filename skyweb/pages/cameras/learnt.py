"""The part of a camera's page that shows what it has learnt."""

from typing import Any

import numpy as np

from detection.figures.learnt import learnt_figure
from skyweb.cameras.models import Camera
from skyweb.runs import learning
from skyweb.runs.models import Learning
from skyweb.streams.cache import CHECKPOINT_FRAMES


def learnt_context(camera: Camera) -> dict[str, Any]:
    """The variables of `cameras/_learnt.html`."""
    if (kept := Learning.objects.filter(camera=camera).first()) is None:
        return {"renewal_frames": CHECKPOINT_FRAMES}
    clear_sky, fixtures = kept.to_engine().maps()
    return {
        "learning": kept,
        "learning_applies": learning.applies(kept.camera_keys, camera),
        "knows_clear_sky": np.isfinite(clear_sky).any(),
        "fixtures_percent": 100 * fixtures.mean(),
        "learnt_figure": learnt_figure(clear_sky, fixtures),
    }
