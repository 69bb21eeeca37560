"""What a detector has learnt of its camera, in a form from which another detector can start."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from detection.camera import LENS_KEYS, Camera
from detection.checks.frame_size import FrameSize
from detection.errors import InputError
from detection.pipeline import state
from detection.pipeline.learnt_maps import LearntMaps, learnt_maps
from detection.pipeline.observer import Observer
from detection.upgrade.observer import upgrade

LEARNT_NAME = "learnt.npz"
# The camera keys on which it depends what a pixel shows under a clear sky.
_DECISIVE_KEYS = ("band", "latitude", "longitude", "scale_k", "offset_k", *LENS_KEYS, "mask_png")


@dataclass(frozen=True)
class LearntCamera:
    """A camera's clear sky, fixtures and noise, as a detector has learnt them from its frames.

    It holds no layers, winds, nowcast or warnings, so it suits any method, and frames that are
    later or earlier than its own. `Detector.learnt` makes one.

    Attributes
    ----------
    camera
        The camera that took the frames.
    frame_shape
        Their rows and columns.
    frames
        From how many it was learnt, with those behind anything that its detector started from.
    time
        When the last of them was taken.
    """

    camera: Camera = field(repr=False)
    frame_shape: tuple[int, int]
    frames: int
    time: datetime
    _saved: bytes = field(repr=False)

    def save(self) -> bytes:
        """The contents of an `.npz` file of plain arrays, for `LearntCamera.restore`."""
        return self._saved

    @classmethod
    def restore(cls, saved: bytes) -> Self:
        """Read what `LearntCamera.save` or `Detector.save` returned, in this or an earlier release.

        Raises
        ------
        InputError
            If the bytes are neither, come from a newer release, or hold nothing learnt.
        """
        tree = state.load(saved)
        camera = Camera.from_dict(tree["camera"])
        observer = _rebuild_observer(tree, camera)
        if (learnt := cls.from_observer(observer, camera)) is None:
            raise InputError("This detector had learnt nothing of its camera when it was saved.")
        return learnt

    @classmethod
    def from_observer(cls, observer: Observer, camera: Camera) -> Self | None:
        """A copy of what an observer has learnt. None if nothing, or from a wrong scale."""
        shape, time_s = observer.frame_size.shape, observer.last_time_s
        if shape is None or time_s is None or observer.wrong_scale_frames:
            return None
        heir = Observer(
            cleaner=observer.cleaner,
            segmenter=observer.segmenter,
            frame_size=FrameSize(shape, settled_shape=observer.frame_size.settled_shape),
            learnt_frames=observer.learnt_frames,
            inherited_time_s=time_s,
        )
        saved = state.dump({"camera": camera.to_dict(), "observer": heir})
        return cls(camera, shape, heir.learnt_frames, datetime.fromtimestamp(time_s, UTC), saved)

    def to_observer(self, camera: Camera) -> Observer:
        """A new observer of `camera` that starts from this. See `check_same_view` for errors."""
        check_same_view(self.camera, camera)
        return _rebuild_observer(state.load(self._saved), camera)

    def maps(self) -> LearntMaps:
        """Pictures of the clear sky and of the fixtures, at the working size."""
        observer = self.to_observer(self.camera)
        view = observer.frame_size.view_at(self.camera, self.time.timestamp())
        return learnt_maps(observer, view)


def read_learnt(path: Path) -> LearntCamera:
    """Read a file that holds what `LearntCamera.restore` takes. An `InputError` names the file."""
    try:
        return LearntCamera.restore(path.read_bytes())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_same_view(learnt_with: Camera, camera: Camera) -> None:
    """Refuse a camera to which what was learnt with another doesn't apply.

    Raises
    ------
    InputError
        If they differ in band, site, temperature scale, lens, mount or mask. It names the keys.
    """
    if keys := [key for key in _DECISIVE_KEYS if getattr(learnt_with, key) != getattr(camera, key)]:
        raise InputError(
            f"What was learnt can't be used: it is of a camera that differs in {', '.join(keys)}."
        )


def _rebuild_observer(tree: dict[str, Any], camera: Camera) -> Observer:
    saved = upgrade(tree["observer"], tree["version"])
    observer: Observer = state.rebuild(Observer, saved, state.view_maker(saved, camera))
    return observer
