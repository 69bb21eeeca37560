"""Turn a stream of frames into scenes: check each frame, clean it and find its cloud."""

import zlib
from dataclasses import dataclass, field, replace

from detection.air import Air
from detection.arrays import Bools, Floats
from detection.camera import Camera
from detection.frame import Frame, Readings
from detection.preprocessing.mask import open_sky
from detection.preprocessing.reduce import reduce_colours, reduce_temperatures, working_shape
from detection.preprocessing.thermal import ThermalCleaner
from detection.results import Status
from detection.scene import Scene
from detection.segmentation import DEFAULT_SEGMENTATION, SEGMENTATIONS
from detection.view import View
from detection.visible.judge import Judge, is_night

# After a longer pause, low cloud has left the picture and nothing can be matched.
LONGEST_GAP_S = 150.0
_SMALLEST_SIDE_PX = 16


@dataclass(frozen=True, eq=False)
class Observation:
    """A frame's status and, if it is usable, its scene and the scene that it follows."""

    status: Status
    scene: Scene | None = None
    previous: Scene | None = None


@dataclass
class Observer:
    """The part of the detector that comes before the method, and all that it remembers."""

    cleaner: ThermalCleaner = field(default_factory=ThermalCleaner)
    judge: Judge = field(default_factory=Judge)
    last: Scene | None = None
    input_shape: tuple[int, int] | None = None
    odd_shape: tuple[int, int] | None = None
    checksum: int | None = None

    def observe(
        self, frame: Frame, camera: Camera, segmentation: str = DEFAULT_SEGMENTATION
    ) -> Observation:
        """Take in the next frame. `segmentation` is a name in `SEGMENTATIONS`, for thermal."""
        is_first = self.input_shape is None
        is_visible = camera.band == "visible"
        channels = (3,) if is_visible else ()
        if frame.image.ndim < 2 or frame.image.shape[2:] != channels:
            return Observation(Status.UNUSABLE)
        shape = (frame.image.shape[0], frame.image.shape[1])
        if min(shape) < _SMALLEST_SIDE_PX:
            return Observation(Status.UNUSABLE)
        view = View(camera, frame.time.timestamp(), shape, working_shape(shape))
        if camera.mount == "sun-tracker" and view.sun is not None and view.sun[2] < 0:
            return Observation(Status.NIGHT)
        image = (reduce_colours if is_visible else reduce_temperatures)(
            frame.image, view.lens.shape
        )
        if image is None or not self._accepts(shape):
            return Observation(Status.UNUSABLE)
        if is_visible and is_night(image, view):
            return Observation(Status.NIGHT)
        checksum = zlib.crc32(image.tobytes())
        if checksum == self.checksum:
            return Observation(Status.FROZEN)
        self.checksum = checksum

        elapsed_s = 0.0 if self.last is None else view.time_s - self.last.view.time_s
        if is_visible:
            scene = self._see_colours(image, view, frame.readings, abs(elapsed_s))
        else:
            scene = self._see_warmth(image, view, frame.readings, abs(elapsed_s), segmentation)
        if scene is None or not scene.sky.any():
            return Observation(Status.UNUSABLE)
        previous, self.last = self.last, scene
        if 0 < elapsed_s <= LONGEST_GAP_S:
            return Observation(Status.OK, scene, previous)
        return Observation(Status.STARTING if is_first else Status.RESTARTED, scene)

    def _see_warmth(
        self, image: Floats, view: View, readings: Readings, elapsed_s: float, segmentation: str
    ) -> Scene | None:
        air = Air.from_readings(readings, view.camera, view.time_s)
        clean = self.cleaner.clean(image, _allowed(view), view, air, elapsed_s)
        if clean is None or not clean.sky.any():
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

    def _see_colours(
        self, image: Floats, view: View, readings: Readings, elapsed_s: float
    ) -> Scene | None:
        scene = self.judge.see(image, _allowed(view), view, elapsed_s)
        return scene and replace(scene, cloud_bases_m=readings.cloud_bases_m)

    def _accepts(self, shape: tuple[int, int]) -> bool:
        """One frame of another size is a stray. Two in a row mean that the camera has changed."""
        if self.input_shape not in (None, shape):
            if shape != self.odd_shape:
                self.odd_shape = shape
                return False
            self.cleaner, self.judge = ThermalCleaner(), Judge()
            self.last = None
        self.input_shape, self.odd_shape = shape, None
        return True


def _allowed(view: View) -> Bools:
    return open_sky(view.camera.mask_png, view.lens.input_shape, view.lens.shape)
