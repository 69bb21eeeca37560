"""Frames of another size than the last, or than the camera was described for."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from detection.camera import Camera
from detection.common.mask_file import describe_mask
from detection.faults import Code, Fault
from detection.geometry.view import View
from detection.preprocessing.reduce import working_shape

Shape = tuple[int, int]
_SETTLED_FRAMES = 3  # a size that lasts this long is not that of a stray first frame
_ASPECT_TOLERANCE = 0.02  # allows for rounding to whole pixels


class SizeChange(Enum):
    """How a frame's size compares with that of the frames before it."""

    NONE = auto()
    STRAY = auto()  # the first frame of another size, which is skipped
    LASTING = auto()  # the second in a row: the camera has changed


@dataclass
class FrameSize:
    """The size of one camera's frames. A shape is (rows, columns), before any reduction.

    Attributes
    ----------
    shape, frames
        The present size, and how many frames have had it.
    stray_shape
        That of the last frame, if it differed.
    settled_shape
        The first size that lasted. The lens is taken to be described for it, unless the camera
        has a `frame_px`.
    """

    shape: Shape | None = None
    frames: int = 0
    stray_shape: Shape | None = None
    settled_shape: Shape | None = None

    def update(self, camera: Camera, shape: Shape) -> tuple[SizeChange, list[Fault]]:
        """Take in the next frame's shape. Returns how it changed, and any `size-changed` faults."""
        described = self._described(camera, shape)
        faults = [_cropped_fault(described, shape)] if is_cropped(described, shape) else []
        change = SizeChange.NONE
        if self.shape is not None and shape != self.shape:
            faults.append(_changed_fault(self.shape, shape))
            if shape != self.stray_shape:
                self.stray_shape = shape
                return SizeChange.STRAY, faults
            change, self.frames = SizeChange.LASTING, 0
        self.shape, self.stray_shape = shape, None
        self.frames += 1
        if self.frames >= _SETTLED_FRAMES or camera.mask_png:  # which the frame has to fit
            self.settled_shape = self.settled_shape or shape
        return change, faults

    def view_at(self, camera: Camera, time_s: float, knows_sun: bool = True) -> View:
        """The `View` at a Unix time, with the camera's lens scaled to the present frames."""
        assert self.shape is not None
        camera = self._described(camera, self.shape)
        return View(camera, time_s, self.shape, working_shape(self.shape), knows_sun)

    def _described(self, camera: Camera, shape: Shape) -> Camera:
        """The camera with the `frame_px` that its lens was meant for, if `shape` may differ."""
        meant = self.settled_shape
        if camera.frame_px or meant is None or meant == shape:
            return camera
        if camera.mask_png:
            meant = describe_mask(camera.mask_png).shape
        elif centre_px := camera.centre_px:  # The file may have been written for the new size.
            meant = min(
                meant, shape, key=lambda one: math.dist(centre_px, (one[1] / 2, one[0] / 2))
            )
        return camera.model_copy(update={"frame_px": meant[::-1]})


def is_cropped(camera: Camera, shape: Shape) -> bool:
    """Whether frames of (rows, columns) have other proportions than the camera's `frame_px`.

    The lens can't be scaled to such frames, so it is unknown where their pixels look.
    """
    if not camera.frame_px:
        return False
    (width, height), (rows, columns) = camera.frame_px, shape
    return abs(width * rows / (height * columns) - 1) > _ASPECT_TOLERANCE


def unlearnt_size_fault(learnt_shape: Shape, shape: Shape) -> Fault:
    """The `size-changed` fault of frames that don't fit what their detector was to start from."""
    return Fault(
        Code.SIZE_CHANGED,
        f"The frames are {_text(shape)} pixels, but what was learnt of the camera is for"
        f" {_text(learnt_shape)}, so it was not used.",
    )


def _changed_fault(before: Shape, shape: Shape) -> Fault:
    return Fault(
        Code.SIZE_CHANGED,
        f"The frames change from {_text(before)} to {_text(shape)} pixels. If the picture was only"
        " scaled, the lens is scaled with it. If it was cropped, calibrate the camera again.",
    )


def _cropped_fault(camera: Camera, shape: Shape) -> Fault:
    assert camera.frame_px is not None
    return Fault(
        Code.SIZE_CHANGED,
        f"The frames are {_text(shape)} pixels, but the lens is described for"
        f" {_text(camera.frame_px[::-1])}, so winds and the nowcast are unknown. Restore the size,"
        " or calibrate the camera again.",
    )


def _text(shape: Shape) -> str:
    rows, columns = shape
    return f"{columns}×{rows}"
