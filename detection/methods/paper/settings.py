"""The paper's parameters. The defaults are those of its best model."""

from pydantic import Field, field_validator

from detection.methods.base import Settings
from detection.methods.paper.likelihoods import LIKELIHOODS
from detection.mixtures import Criterion
from detection.motion.flow import Flow


class PaperSettings(Settings):
    """Settings of the method `paper`."""

    likelihood: str = Field(default="beta(T)*von-mises(angle)", description="The mixtures fitted")
    criterion: Criterion = Field(default=Criterion.SEQUENTIAL, description="What decides the count")
    alpha0: float = Field(default=1, ge=1, le=1e6, description="Prior on temperature's weights")
    alpha1: float = Field(default=10, ge=1, le=1e6, description="Prior on motion's weights")
    beta: float = Field(default=650, ge=0, le=1e9, description="Half a switch's cost, at 80x60")
    flow: Flow = Field(default="single", description="One Lucas-Kanade step, or several")
    window_px: int = Field(default=16, ge=2, le=255, description="W, the flow window's width")
    tau: float = Field(default=1e-8, ge=1e-12, le=1e12, description="The flow's ridge")
    sigma: float = Field(default=1, ge=1e-3, le=1e3, description="The temporal kernel's amplitude")
    restarts: int = Field(default=3, ge=1, le=100, description="Starts of EM for each mixture")
    seed: int = Field(default=0, ge=0, description="Seeds those starts")
    min_cloud_fraction: float = Field(
        default=0.05, ge=0, le=1, description="With less cloud than this, there is no layer"
    )

    @field_validator("likelihood")
    @classmethod
    def check_likelihood(cls, name: str) -> str:
        """The name, if it is one of `LIKELIHOODS`."""
        if name not in LIKELIHOODS:
            raise ValueError(f"{name!r} is not one of {', '.join(LIKELIHOODS)}")
        return name
