"""Compile the engine's kernels, or load them from the disk, before a frame has to wait for them."""

from detection.detector import Detector
from detection.methods import DEFAULT_METHOD, METHODS
from detection.simulation import simulate
from detection.simulation.stations import fisheye

_FRAMES = 4  # enough for a detector to match frames, and to advect cloud to the Sun
_SIDE_PX = 96


def warm_up(*methods: str) -> None:
    """Run the named methods, or the default one, on a sky of two layers in each of their bands."""
    camera, shape = fisheye(_SIDE_PX, _SIDE_PX), (_SIDE_PX, _SIDE_PX)
    skies = {
        "thermal": simulate("cu-ac", seed=1, frame_count=_FRAMES),
        "visible": simulate("cu-ac", seed=1, frame_count=_FRAMES, camera=camera, shape=shape),
    }
    for method in methods or [DEFAULT_METHOD]:
        for band in METHODS[method].bands:
            detector = Detector(skies[band].camera, method)
            for frame, _ in skies[band]:
                detector.step(frame)
