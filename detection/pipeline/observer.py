"""Turn a stream of frames into scenes: check each frame, clean it and find its cloud."""

import zlib
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from detection.camera import Camera
from detection.checks import size
from detection.checks.blots import Blots, islands, obscured
from detection.checks.daylight import Daylight, check_darkness
from detection.checks.pace import can_follow
from detection.checks.scale import check_scale
from detection.common.arrays import Bools, Floats
from detection.faults import Code, Fault
from detection.frame import Frame, Readings
from detection.geometry.view import View
from detection.physics.air import Air
from detection.preprocessing.horizon import above_skyline
from detection.preprocessing.mask import open_sky
from detection.preprocessing.reduce import reduce_colours, reduce_temperatures, working_shape
from detection.preprocessing.scene import Scene
from detection.preprocessing.thermal import ThermalCleaner
from detection.results import Status
from detection.segmentation import DEFAULT_SEGMENTATION, SEGMENTATIONS
from detection.visible.judge import Judge, is_night

_SMALLEST_SIDE_PX = 16
_SETTLED_FRAMES = 3  # a size, or a wrong scale, that lasts this long is no stray frame


class Observation(NamedTuple):
    """A frame's status and, if it is usable, its scene and the scene that it follows.

    Attributes
    ----------
    knows_lens, knows_warmth
        False where a fault leaves it open where the pixels look, or what their values mean.
    """

    status: Status
    scene: Scene | None = None
    previous: Scene | None = None
    faults: tuple[Fault, ...] = ()
    knows_lens: bool = True
    knows_warmth: bool = True


@dataclass
class Observer:
    """The part of the detector that comes before the method, and all that it remembers.

    Attributes
    ----------
    input_shape, odd_shape, settled_shape
        Of the frames now, of a last frame that differed, and of the first that lasted.
    frames, misread
        How many have had this size, and how many in a row a wrong scale.
    """

    cleaner: ThermalCleaner = field(default_factory=ThermalCleaner)
    judge: Judge = field(default_factory=Judge)
    last: Scene | None = None
    input_shape: tuple[int, int] | None = None
    odd_shape: tuple[int, int] | None = None
    checksum: int | None = None
    settled_shape: tuple[int, int] | None = None
    frames: int = 0
    misread: int = 0
    daylight: Daylight = field(default_factory=Daylight)
    blots: Blots = field(default_factory=Blots)

    def observe(
        self, frame: Frame, camera: Camera, segmentation: str = DEFAULT_SEGMENTATION
    ) -> Observation:
        """Take in the next frame. `segmentation` is a name in `SEGMENTATIONS`, for thermal."""
        is_first, is_visible = self.input_shape is None, camera.band == "visible"
        if frame.image.ndim < 2 or frame.image.shape[2:] != ((3,) if is_visible else ()):
            return Observation(Status.UNUSABLE)
        shape = (frame.image.shape[0], frame.image.shape[1])
        if min(shape) < _SMALLEST_SIDE_PX:
            return Observation(Status.UNUSABLE)
        reduce = reduce_colours if is_visible else reduce_temperatures
        if (image := reduce(frame.image, working_shape(shape))) is None:
            return Observation(Status.UNUSABLE)

        faults, is_accepted = self._check_size(camera, shape)
        if not is_accepted:
            return Observation(Status.UNUSABLE, faults=tuple(faults))
        is_mistimed = frame.faults and any(one.code is Code.CLOCK_JUMP for one in frame.faults)
        view = self.view_at(camera, frame.time.timestamp(), knows_sun=not is_mistimed)
        allowed = open_sky(camera.mask_png, shape, view.lens.shape, view.camera.frame_px)
        if fault := self.daylight.check(image, allowed, view):
            faults.append(fault)
            view = self.view_at(camera, view.time_s, knows_sun=False)
        if status := self._refusal(image, view, faults):
            return Observation(status, faults=tuple(faults))
        if (scene := self._see(image, allowed, view, frame.readings, segmentation, faults)) is None:
            return Observation(Status.UNUSABLE, faults=tuple(faults))

        previous, self.last = self.last, scene
        status = Status.OK
        if previous is None or not _follows(view, previous.view):
            status, previous = Status.STARTING if is_first else Status.RESTARTED, None
        knows_lens = not (self.daylight.is_misplaced or size.is_cut(view.camera, shape))
        return Observation(status, scene, previous, tuple(faults), knows_lens, not self.misread)

    def view_at(self, camera: Camera, time_s: float, knows_sun: bool = True) -> View:
        """For a frame of the present size."""
        shape = self.input_shape
        assert shape is not None
        camera = size.described(camera, self.settled_shape, shape)
        return View(camera, time_s, shape, working_shape(shape), knows_sun)

    def afresh(self) -> "Observer":
        """One that knows only the frames' size."""
        return Observer(input_shape=self.input_shape, settled_shape=self.settled_shape)

    def _check_size(self, camera: Camera, shape: tuple[int, int]) -> tuple[list[Fault], bool]:
        """One frame of another size is a stray. Two in a row mean that the camera has changed."""
        described = size.described(camera, self.settled_shape, shape)
        faults = [size.cut(described, shape)] if size.is_cut(described, shape) else []
        if self.input_shape is not None and shape != self.input_shape:
            faults.append(size.changed(self.input_shape, shape))
            if shape != self.odd_shape:
                self.odd_shape = shape
                return faults, False
            vars(self).update(vars(self.afresh()))
        self.input_shape, self.odd_shape, self.frames = shape, None, self.frames + 1
        if self.frames >= _SETTLED_FRAMES or camera.mask_png:  # which the frame has to fit
            self.settled_shape = self.settled_shape or shape
        return faults, True

    def _refusal(self, image: Floats, view: View, faults: list[Fault]) -> Status | None:
        """The status of a picture in which there is nothing new to see."""
        if view.camera.mount == "sun-tracker" and view.sun is not None and view.sun[2] < 0:
            return Status.NIGHT
        if image.ndim == 3 and is_night(image, view):
            faults += filter(None, [dark := check_darkness(view)])
            return Status.UNUSABLE if dark else Status.NIGHT
        before, self.checksum = self.checksum, zlib.crc32(image.data)
        return Status.FROZEN if self.checksum == before else None

    def _see(
        self,
        image: Floats,
        allowed: Bools,
        view: View,
        readings: Readings,
        segmentation: str,
        faults: list[Fault],
    ) -> Scene | None:
        """The scene, without what sits on the window. What is wrong is added to `faults`."""
        elapsed_s = 0.0 if self.last is None else abs(view.time_s - self.last.view.time_s)
        covered = self.blots.find(image, allowed, view, elapsed_s, self.last)
        if share := self._obscured_share(image, allowed, covered, view):
            faults.append(obscured(share))
        if covered is not None:
            allowed = allowed & ~covered
        if not np.count_nonzero(allowed):
            return None
        if image.ndim == 3:
            scene = self.judge.see(image, allowed, view, elapsed_s)
            if scene is None or not scene.sky.any():
                return None
            return replace(scene, cloud_bases_m=readings.cloud_bases_m)
        air = Air.from_readings(readings, view.camera, view.time_s)
        if fault := check_scale(image, allowed, view.up, air):
            faults.append(fault)
        elif self.misread >= _SETTLED_FRAMES:  # All that it has learnt is wrong.
            self.cleaner = ThermalCleaner()
        self.misread = self.misread + 1 if fault else 0
        clean = self.cleaner.clean(image, allowed, view, air, elapsed_s)
        if clean is None or not np.count_nonzero(clean.sky):
            return None
        return Scene(
            view,
            clean.sky,
            clean.temperature_k,
            clean.cleaned,
            SEGMENTATIONS[segmentation](clean),
            clean.air.height_m(clean.temperature_k),
            clean.air,
            clean.sun_k,
            blurred=clean.blurred,
            reliability=clean.reliability,
        )

    def _obscured_share(
        self, image: Floats, allowed: Bools, covered: Bools | None, view: View
    ) -> float:
        """How much of the view is known to be covered by blots, or by things on the window."""
        found = allowed & covered if covered is not None and self.blots.are_proven else None
        if (known := self.cleaner.obstructions) and np.count_nonzero(known.solid):
            alone = islands(known.solid, image, above_skyline(allowed, view.up))
            if alone is not None:
                found = alone if found is None else found | alone
        if found is None or not (pixels := int(np.count_nonzero(found))):
            return 0.0
        return pixels / int(np.count_nonzero(allowed))


def _follows(view: View, before: View) -> bool:
    """Whether motion can be followed from one to the other."""
    is_alike = (view.sun is None) == (before.sun is None)
    return is_alike and can_follow(view, view.time_s - before.time_s)
