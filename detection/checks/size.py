"""Frames of another size than the camera was described for."""

import math

from detection.camera import Camera
from detection.common.mask_file import describe_mask
from detection.faults import Code, Fault

Shape = tuple[int, int]
_SAME_PROPORTIONS = 0.02  # allows for rounding to whole pixels


def described(camera: Camera, settled: Shape | None, shape: Shape) -> Camera:
    """The camera for frames of `shape`, if it has had frames of the `settled` shape before."""
    if camera.frame_px or settled in (None, shape):
        return camera
    assert settled is not None
    meant = settled
    if camera.mask_png:
        meant = describe_mask(camera.mask_png).shape
    elif centre_px := camera.centre_px:  # The file may have been written for the new size.
        meant = min(settled, shape, key=lambda one: math.dist(centre_px, (one[1] / 2, one[0] / 2)))
    return camera.model_copy(update={"frame_px": meant[::-1]})


def is_cut(camera: Camera, shape: Shape) -> bool:
    """Whether frames have other proportions than the camera's, so that its lens is unknown."""
    if not camera.frame_px:
        return False
    width, height = camera.frame_px
    return abs(width * shape[0] / (height * shape[1]) - 1) > _SAME_PROPORTIONS


def changed(before: Shape, shape: Shape) -> Fault:
    """For a frame of another size than the last."""
    return Fault(
        Code.SIZE_CHANGED,
        f"The frames change from {_size(before)} to {_size(shape)} pixels. If the picture was only"
        " scaled, the lens is scaled with it. If it was cropped, calibrate the camera again.",
    )


def cut(camera: Camera, shape: Shape) -> Fault:
    """For a frame that `is_cut`."""
    assert camera.frame_px is not None
    return Fault(
        Code.SIZE_CHANGED,
        f"The frames are {_size(shape)} pixels, but the lens is described for"
        f" {_size(camera.frame_px[::-1])}, so winds and the nowcast are unknown. Restore the size,"
        " or calibrate the camera again.",
    )


def _size(shape: Shape) -> str:
    return f"{shape[1]}×{shape[0]}"
