"""Compile the engine's kernels, or load them from the disk, before a frame has to wait for them."""

from detection.detector import Detector
from detection.methods import METHODS
from detection.simulation import simulate

# Enough for a detector to reach the code that matches frames and carries cloud to the Sun.
_FRAMES = 4


def warm_up() -> None:
    """Run each method on a sky of two layers. The few kernels that it misses compile in seconds."""
    sky = simulate("cu-ac", seed=1, frame_count=_FRAMES)
    frames = [frame for frame, _truth in sky]
    for method in METHODS:
        detector = Detector(sky.camera, method)
        for frame in frames:
            detector.step(frame)
