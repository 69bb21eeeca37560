"""What a method is: it decides how many layers a scene has, where they are and how they move."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, field_validator

from detection.common.arrays import Floats
from detection.network import FittedModel
from detection.preprocessing.scene import Scene
from detection.results import WindSource
from detection.segmentation import DEFAULT_SEGMENTATION, SEGMENTATIONS


class Settings(BaseModel):
    """A method's parameters. They are stored with a run, so each is a plain JSON value."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    segmentation: str = Field(
        default=DEFAULT_SEGMENTATION, description="What tells cloud from clear sky"
    )

    @field_validator("segmentation")
    @classmethod
    def _is_a_segmentation(cls, name: str) -> str:
        if name not in SEGMENTATIONS:
            raise ValueError(f"{name!r} is not one of {', '.join(SEGMENTATIONS)}")
        return name


@dataclass(frozen=True, eq=False)
class FoundLayer:
    """One layer as a method sees it.

    Attributes
    ----------
    share
        Shape (rows, columns): the probability that a pixel, if it is cloud, is this layer's.
    velocity_px_s
        Shape (rows, columns, 2), as in `Maps`; None if unknown.
    wind
        The layer's translation on the ground plane, per second (see `detection.geometry.view`).

    The other attributes are those of `detection.results.Layer`, where `source` is called `wind`.
    """

    share: Floats
    height_m: float | None
    velocity_px_s: Floats | None = None
    wind: Floats | None = None
    source: WindSource = WindSource.UNKNOWN
    identity: int | None = None
    order_known: bool = True
    height_p10_m: float | None = None
    height_p90_m: float | None = None


@dataclass(frozen=True, eq=False)
class Decision:
    """A method's answer for one scene.

    Attributes
    ----------
    layers
        Lowest first. A scene with none may still hold a *small cloud*: too little for a layer.
    confidence, evidence
        As in `detection.results.FrameResult`.
    small_cloud_wind
        The best guess at that cloud's translation on the ground plane, per second, if there is one.
    """

    layers: tuple[FoundLayer, ...]
    confidence: float | None = None
    evidence: dict[str, Any] = field(default_factory=dict)
    small_cloud_wind: Floats | None = None


class Method(ABC):
    """A method keeps all that it remembers in `state`, so that the detector can save it.

    `state` is a dataclass of numbers, strings, None, arrays, and lists or dataclasses of those.
    """

    settings_type: ClassVar[type[Settings]]
    bands: ClassVar[tuple[str, ...]] = ("thermal",)
    state: Any

    @abstractmethod
    def __init__(self, settings: Any) -> None:
        """Start with no memory."""

    @staticmethod
    def models(band: str) -> list[FittedModel]:
        """The fitted models that it uses for a camera of this band."""
        return []

    @abstractmethod
    def step(self, scene: Scene, previous: Scene | None) -> Decision:
        """Decide on `scene`. `previous` is None at the start, and again after a long gap."""
