"""What a study is asked: its labelled sequences, and the settings that it compares."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from detection.errors import InputError
from detection.methods.paper import LIKELIHOODS, PaperSettings

# A day at 15 s. Each unit preprocesses its sequence from the start, which this keeps to seconds.
MAX_FRAMES = 6000
# The paper scores 27 frames of each 30.
PAPER_UNSCORED_FRAMES = 3
# Sixteen values from 0 to 1000, as in the paper, among them every one that its tables report.
_BETAS = (0, 50, 100, 150, 200, 250, 300, 350, 400, 450, 500, 550, 600, 650, 800, 1000)
_MAX_FLOWS = 30  # each multiplies the work
_VARIED = ("likelihood", "criterion", "alpha0", "alpha1", "beta")


class Candidate(NamedTuple):
    """All that a frame's fits depend on. `flow` is an index into `StudyOptions.flows`."""

    likelihood: str
    alpha0: float = 1.0
    alpha1: float = 1.0
    flow: int = 0

    def without_priors(self) -> "Candidate":
        """The same likelihood and flow, with both alphas at 1."""
        return Candidate(self.likelihood, flow=self.flow)


class StudyOptions(BaseModel):
    """What a study compares. `model_dump(mode="json")` stores it, and `check_options` reads it.

    Attributes
    ----------
    protocol
        `operational` scores every labelled frame as `Detector` counts it. `paper` leaves out each
        sequence's first three frames and those not labelled 1 or 2, and sets the sequential
        prior's state to the wrong count as the first scored frame arrives.
    alphas
        Tried for both alpha0 and alpha1.
    windows_px, taus, sigmas
        The flow's W, tau and sigma, tried in every combination. Empty for the one in `settings`.
    settings
        The other settings of the method `paper`, the same in every row.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    protocol: Literal["operational", "paper"] = "operational"
    likelihoods: tuple[str, ...] = Field(default=tuple(LIKELIHOODS), min_length=1)
    # Without `fail_fast`, a list of wrong values would be called empty as well.
    # The fits grow with the square of the alphas' number, so its limit bounds a unit's time.
    alphas: tuple[Annotated[float, Field(ge=1, le=1e6)], ...] = Field(
        default=(1.0, 10.0, 100.0, 1000.0), min_length=1, max_length=8, fail_fast=True
    )
    betas: tuple[Annotated[float, Field(ge=0, le=1e9)], ...] = Field(
        default=tuple(map(float, _BETAS)), min_length=1, max_length=64, fail_fast=True
    )
    windows_px: tuple[int, ...] = ()
    taus: tuple[float, ...] = ()
    sigmas: tuple[float, ...] = ()
    settings: dict[str, Any] = {}

    @field_validator("likelihoods")
    @classmethod
    def _in_table_order(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            PaperSettings.check_likelihood(name)
        return tuple(name for name in LIKELIHOODS if name in names)

    @field_validator("alphas", "betas", "windows_px", "taus", "sigmas")
    @classmethod
    def _ascending(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))

    @field_validator("settings")
    @classmethod
    def _are_fixed(cls, settings: dict[str, Any]) -> dict[str, Any]:
        if varied := [name for name in _VARIED if name in settings]:
            raise ValueError(f"the study itself varies {', '.join(varied)}")
        return _checked(settings)

    @model_validator(mode="after")
    def _flows_are_valid(self) -> Self:
        sizes = (len(values) or 1 for values in (self.windows_px, self.taus, self.sigmas))
        if math.prod(sizes) > _MAX_FLOWS:
            raise ValueError(f"windows_px, taus and sigmas make over {_MAX_FLOWS} combinations")
        for flow in self.flows():
            _checked(self.settings | flow)
        return self

    def flows(self) -> list[dict[str, Any]]:
        """Each combination of the flow's settings that are varied, the smallest values first."""
        given = {"window_px": self.windows_px, "tau": self.taus, "sigma": self.sigmas}
        varied = {name: values for name, values in given.items() if values}
        return [dict(zip(varied, values, strict=True)) for values in product(*varied.values())]

    def settings_of(self, candidate: Candidate) -> dict[str, Any]:
        """The settings of `paper` that a candidate stands for, but for beta."""
        likelihood, alpha0, alpha1, flow = candidate
        own = {"likelihood": likelihood, "alpha0": alpha0, "alpha1": alpha1}
        return self.settings | self.flows()[flow] | own

    def candidates(self) -> list[Candidate]:
        """Every likelihood with every pair of the priors that it has, and every flow."""
        found, flows = [], len(self.flows())
        for name in self.likelihoods:
            has_alpha0, has_alpha1 = priors_of(name)
            choices = product(
                self.alphas if has_alpha0 else [1.0],
                self.alphas if has_alpha1 else [1.0],
                range(flows if any(factor.uses_motion for factor in LIKELIHOODS[name]) else 1),
            )
            found += [Candidate(name, *choice) for choice in choices]
        return found

    def memoryless_candidates(self) -> list[Candidate]:
        """Every likelihood with every flow that it has, and no prior on the mixtures' weights."""
        return list(dict.fromkeys(one.without_priors() for one in self.candidates()))


def _checked(settings: dict[str, Any]) -> dict[str, Any]:
    try:
        PaperSettings.model_validate(settings)
    except ValidationError as error:
        raise ValueError(str(InputError.from_validation("paper", error)).rstrip(".")) from None
    return settings


def priors_of(likelihood: str) -> tuple[bool, bool]:
    """Whether a likelihood has a mixture that takes alpha0, and one that takes alpha1."""
    takes_alpha0 = [factor.uses_temperature for factor in LIKELIHOODS[likelihood]]
    return any(takes_alpha0), not all(takes_alpha0)


def check_options(options: dict[str, Any] | None = None) -> StudyOptions:
    """Validate the fields of `StudyOptions` and fill in defaults, or raise `InputError`."""
    try:
        return StudyOptions.model_validate(options or {})
    except ValidationError as error:
        raise InputError.from_validation("Options of the study", error) from None


@dataclass(frozen=True)
class Labelled:
    """A sequence's name, and each frame's label in time order: None where it has none."""

    name: str
    labels: list[int | None]


@dataclass(frozen=True)
class Study:
    """The design of a study: sequences to tune on, sequences to score on, and what to compare.

    Raises
    ------
    InputError
        If `train` or `test` is empty, or a sequence is too long or has nothing to score.
    """

    train: list[Labelled]
    test: list[Labelled]
    options: StudyOptions = StudyOptions()  # noqa: RUF009 (it is frozen)

    def __post_init__(self) -> None:
        if not (self.train and self.test):
            raise InputError("A study needs at least one training and one test sequence.")
        for sequence in self.sequences:
            frames = len(self.scored_labels(sequence))
            if frames == 0:
                wanted = "label"
                if self.options.protocol == "paper":
                    wanted = f"label of 1 or 2 after its first {PAPER_UNSCORED_FRAMES} frames"
                raise InputError(f"{sequence.name}: it has no {wanted}, so it can't be scored.")
            if frames > MAX_FRAMES:
                raise InputError(
                    f"{sequence.name}: its last label is at frame {frames:,}, and a study takes up"
                    f" to {MAX_FRAMES:,} frames of a sequence. Divide it into shorter ones."
                )

    @property
    def sequences(self) -> list[Labelled]:
        """Training, then test: the order in which `Unit.sequence` counts."""
        return [*self.train, *self.test]

    def scored_labels(self, sequence: Labelled) -> list[int | None]:
        """The labels that the protocol scores, up to the last: later frames change nothing."""
        labels = list(sequence.labels)
        if self.options.protocol == "paper":
            labels = [
                label if label in (1, 2) and frame >= PAPER_UNSCORED_FRAMES else None
                for frame, label in enumerate(labels)
            ]
        while labels and labels[-1] is None:
            labels.pop()
        return labels
