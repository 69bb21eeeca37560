"""The examples of one seed's sequence, as the worker processes compute them."""

import numpy as np

from detection.common.arrays import Floats
from scripts.train_tracker import examples, skies

_HEIGHT_FRAMES = 18  # enough for tracks to settle, as they have in most of a layer's life


def tracking_examples(seed: int) -> examples.Examples:
    """For the networks that classify tracks, count layers and assign pixels."""
    return examples.examples(skies.draw(seed), np.random.default_rng(seed))


def height_examples(seed: int) -> list[tuple[Floats, float]]:
    """Each layer's features, and its true height in metres."""
    return examples.heights(skies.draw(seed)[:_HEIGHT_FRAMES])
