"""The detector: one frame in, one result out, from the past alone."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import Any, Self

from detection.camera import Camera
from detection.checks.irradiance import Irradiance
from detection.checks.pace import Pace
from detection.checks.spells import Spells
from detection.errors import InputError
from detection.faults import Fault
from detection.frame import Frame
from detection.geometry.cover import oktas
from detection.geometry.view import direction_and_speed
from detection.methods import DEFAULT_METHOD, METHODS, check_camera, check_settings
from detection.methods.base import Decision, FoundLayer
from detection.nowcast.nowcaster import Nowcaster
from detection.pipeline import state
from detection.pipeline.maps import draw
from detection.pipeline.observer import Observer
from detection.preprocessing.scene import Scene
from detection.results import FrameResult, Layer, Nowcast, Status, WindSource
from detection.upgrade import upgrade

logger = logging.getLogger(__name__)


@dataclass
class _Watch:
    """The checks that come after the observer's, and the spells of all."""

    pace: Pace = field(default_factory=Pace)
    irradiance: Irradiance = field(default_factory=Irradiance)
    spells: Spells = field(default_factory=Spells)


class Detector:
    """Finds the cloud layers in a stream of frames from one camera.

    Parameters
    ----------
    camera
        The camera that took the frames.
    method
        A name in `detection.methods.METHODS`.
    settings
        The method's parameters, where they differ from its defaults.
    """

    def __init__(
        self,
        camera: Camera,
        method: str = DEFAULT_METHOD,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.camera = camera
        self.method = method
        self._settings = check_settings(method, settings)
        check_camera(method, camera)
        self._method = METHODS[method](self._settings)
        self._observer = Observer()
        self._nowcaster = Nowcaster()
        self._watch = _Watch()

    @property
    def settings(self) -> dict[str, Any]:
        """Every parameter of the method, as JSON values."""
        return self._settings.model_dump(mode="json")

    def step(self, frame: Frame) -> FrameResult:
        """Process the next frame.

        A frame that can't be judged gets a status and no count. Should the engine itself fail,
        the failure is logged, the frame gets the status `error`, and the next one starts afresh.
        A mask that doesn't fit the frames raises `InputError`. Any other fault of the input is one
        of the result's `warnings`, and leaves unknown whatever it would make wrong.
        """
        try:
            result, faults = self._analyse(frame)
        except InputError:
            raise
        except Exception:
            logger.exception("The frame of %s could not be processed", frame.time)
            self._method = METHODS[self.method](self._settings)
            self._observer, self._nowcaster = self._observer.afresh(), Nowcaster()
            result, faults = FrameResult(frame.time, Status.ERROR), []
        found = filter(None, [*frame.faults, *faults, self._watch.pace.check(result)])
        warnings = self._watch.spells.update(frame.time, found)
        return replace(result, warnings=warnings) if warnings else result

    def _analyse(self, frame: Frame) -> tuple[FrameResult, list[Fault | None]]:
        seen = self._observer.observe(frame, self.camera, self._settings.segmentation)
        if (scene := seen.scene) is None:
            return FrameResult(frame.time, seen.status), [*seen.faults]
        decision = self._method.step(scene, seen.previous)
        nowcast = doubt = misread = None
        if seen.knows_lens and seen.knows_warmth:
            doubt = self._watch.irradiance.check(frame.readings.ghi_w_m2, scene)
            ghi_w_m2 = None if doubt else frame.readings.ghi_w_m2
            misread = self._watch.irradiance.check_power(frame.readings.power_kw, scene)
            power_kw = None if misread else frame.readings.power_kw
            nowcast = self._nowcaster.step(scene, decision.layers, ghi_w_m2, power_kw)
        is_oriented = seen.knows_lens and scene.view.is_oriented
        result = _describe(frame.time, seen.status, scene, decision, nowcast, is_oriented)
        return result if seen.knows_warmth else _motions_alone(result), [
            *seen.faults,
            doubt,
            misread,
        ]

    def save(self) -> bytes:
        """All that the detector knows, as plain arrays in an `.npz` file."""
        return state.dump(
            {
                "camera": self.camera.to_dict(),
                "method": self.method,
                "settings": self.settings,
                "observer": self._observer,
                "method_state": self._method.state,
                "nowcaster": self._nowcaster,
                "watch": self._watch,
            }
        )

    @classmethod
    def restore(cls, saved: bytes) -> Self:
        """A detector that carries on exactly as the saved one would have."""
        tree = upgrade(state.load(saved))
        detector = cls(Camera.from_dict(tree["camera"]), tree["method"], tree["settings"])

        now, settled = (tree["observer"].get(key) for key in ("input_shape", "settled_shape"))
        sized = Observer(input_shape=now and tuple(now), settled_shape=settled and tuple(settled))
        view_at = partial(sized.view_at, detector.camera)
        method = detector._method
        detector._observer = state.rebuild(Observer, tree["observer"], view_at)
        method.state = state.rebuild(type(method.state), tree["method_state"], view_at)
        detector._nowcaster = state.rebuild(Nowcaster, tree["nowcaster"], view_at)
        detector._watch = state.rebuild(_Watch, tree.get("watch", {}), view_at)
        return detector


def _describe(
    time: datetime,
    status: Status,
    scene: Scene,
    decision: Decision,
    nowcast: Nowcast | None,
    is_oriented: bool,
) -> FrameResult:
    maps, covers = draw(scene, decision.layers)
    layers = tuple(
        _layer(found, cover, is_oriented)
        for found, cover in zip(decision.layers, covers, strict=True)
    )
    return FrameResult(
        time,
        status,
        count=len(layers),
        confidence=decision.confidence,
        cloud_fraction=float(sum(covers)),
        layers=layers,
        maps=maps,
        evidence=decision.evidence,
        nowcast=nowcast,
        oktas=oktas(scene.cloud, scene.sky, scene.view.lens) if layers else 0,
    )


def _motions_alone(result: FrameResult) -> FrameResult:
    """What still holds if the frames' values are no temperatures: cloud that was seen to move."""
    layers = tuple(
        replace(layer, cover=None, height_m=None, height_p10_m=None, height_p90_m=None)
        for layer in result.layers
        if layer.wind is WindSource.MEASURED
    )
    return FrameResult(result.time, result.status, len(layers) or None, layers=layers)


def _layer(found: FoundLayer, cover: float, is_oriented: bool) -> Layer:
    direction, speed, source = None, None, WindSource.UNKNOWN
    if found.wind is not None and is_oriented:
        (direction, speed), source = direction_and_speed(found.wind), found.source
    return Layer(
        cover,
        direction,
        speed,
        found.height_m,
        source,
        found.identity,
        found.order_known,
        found.height_p10_m,
        found.height_p90_m,
    )
