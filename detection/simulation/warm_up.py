"""Compile the engine's kernels, or load them from the disk, before a frame has to wait for them."""

from detection.detector import Detector
from detection.simulation import Simulation, simulate
from detection.simulation.stations import fisheye

# Enough for a detector to reach the code that matches frames and carries cloud to the Sun.
_FRAMES = 4
_SIDE_PX = 96


def warm_up() -> None:
    """Run each method and band on a sky of two layers. What that misses compiles in seconds."""
    warm_up_thermal()
    warm_up_visible()


def warm_up_thermal() -> None:
    """`tracker` comes last, since `warm_up_visible` in another process may compile it meanwhile."""
    _run(simulate("cu-ac", seed=1, frame_count=_FRAMES), "paper", "tracker")


def warm_up_visible() -> None:
    camera, shape = fisheye(_SIDE_PX, _SIDE_PX), (_SIDE_PX, _SIDE_PX)
    _run(simulate("cu-ac", seed=1, camera=camera, shape=shape, frame_count=_FRAMES), "tracker")


def _run(sky: Simulation, *methods: str) -> None:
    frames = [frame for frame, _truth in sky]
    for method in methods:
        detector = Detector(sky.camera, method)
        for frame in frames:
            detector.step(frame)
