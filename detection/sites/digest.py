"""What a site needs of one frame of one camera."""

import zlib
from dataclasses import dataclass, field
from datetime import datetime
from typing import Self

from detection.camera import Camera
from detection.common.arrays import Bytes
from detection.errors import InputError
from detection.frame import Frame, Readings
from detection.pipeline import state
from detection.results import FrameResult, Layer

_FORMAT_VERSION = 1
_CLEANED_STEP = 0.05  # to which stored maps are rounded, so those give the same digest


@dataclass(frozen=True, eq=False)
class Digest:
    """One frame's layers, and its pictures on the `sky_grid`. It packs into some 40 kB.

    Attributes
    ----------
    time, readings
        The frame's.
    layers
        As the camera found them, lowest first.
    pictures
        None if the frame could not be judged, or it is in doubt where its pixels look.
    """

    time: datetime
    layers: tuple[Layer, ...] = ()
    readings: Readings = field(default_factory=Readings)
    pictures: Bytes | None = None

    @classmethod
    def of(cls, camera: Camera, frame: Frame, result: FrameResult) -> Self:
        """Digest a frame and the result that `camera`'s detector gave for it.

        The result may have been stored and read back: the rounding of its maps changes nothing.
        """
        return cls(result.time, result.layers, frame.readings)

    def to_bytes(self) -> bytes:
        """The digest as compressed plain arrays, for `from_bytes`."""
        return zlib.compress(state.dump({"digest": self}, _FORMAT_VERSION), 1)

    @classmethod
    def from_bytes(cls, packed: bytes | memoryview) -> Self:
        """The digest that `to_bytes` packed. Raises `InputError` for anything else."""
        try:
            tree = state.load(zlib.decompress(packed), "frame's digest", _FORMAT_VERSION, "digest")
            return state.rebuild(cls, tree["digest"])
        except zlib.error as error:
            raise InputError(f"This is not a saved frame's digest: {error}") from None
