"""The paper's 21 likelihoods: products of independent mixtures, each a family on some features."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.mixtures import Beta, BivariateGamma, Family, Gamma, Gaussian, VonMises

# Beta and Gamma have no finite density at the ends of their support, so features stop this short.
_MARGIN = 1e-3


def _unit_interval(values: Floats) -> Floats:
    """Stretch the values linearly, from just above 0 to just below 1."""
    low, high, _, _ = cv2.minMaxLoc(values)
    return _MARGIN + (values - low) * ((1 - 2 * _MARGIN) / (high - low or 1.0))


TEMPERATURE_FEATURES: dict[str, Callable[[Floats], Floats]] = {
    "temperature": lambda kelvin: kelvin,
    "temperature_above_lowest": lambda kelvin: kelvin - kelvin.min() + _MARGIN,
    "temperature_normalised": _unit_interval,
}
"""By name, functions of the cloud pixels' temperatures."""
MOTION_FEATURES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "u": lambda u, v: u,
    "v": lambda u, v: v,
    "magnitude": lambda u, v: np.maximum(np.hypot(u, v), _MARGIN),
    # Trigonometry is several times faster in single precision, which is ample for an angle.
    "angle": lambda u, v: np.arctan2(u, v, dtype=np.float32),
}
"""By name, functions of their flow: u is rightward, and v downward."""


@dataclass(frozen=True, eq=False)
class Factor:
    """One mixture of a likelihood: a family of densities, on some named features."""

    name: str
    family: Family
    features: tuple[str, ...]

    @cached_property
    def uses_temperature(self) -> bool:
        """Whether its weights take the prior alpha0, and not alpha1."""
        return any(feature in TEMPERATURE_FEATURES for feature in self.features)

    @cached_property
    def uses_motion(self) -> bool:
        """Whether it needs two frames."""
        return any(feature in MOTION_FEATURES for feature in self.features)

    def values(self, temperature_k: Floats, flow: tuple[Floats, Floats] | None) -> Floats:
        """The features, shape (pixels, features), from the cloud pixels' kelvins and (u, v)."""
        columns = []
        for feature in self.features:
            if feature in TEMPERATURE_FEATURES:
                columns.append(TEMPERATURE_FEATURES[feature](temperature_k))
            else:
                assert flow is not None
                columns.append(MOTION_FEATURES[feature](*flow))
        return np.array(columns).T


BETA_T = Factor("beta(T)", Beta(), ("temperature_normalised",))
_GAMMA_T = Factor("gamma(T)", Gamma(), ("temperature_above_lowest",))
_GAUSSIAN_T = Factor("gaussian(T)", Gaussian(), ("temperature",))
_ANGLE = Factor("von-mises(angle)", VonMises(), ("angle",))
_GAMMA_R = Factor("gamma(r)", Gamma(), ("magnitude",))
_GAUSSIAN_UV = Factor("gaussian(u,v)", Gaussian(2), ("u", "v"))
_GAUSSIAN_TUV = Factor("gaussian(T,u,v)", Gaussian(3), ("temperature", "u", "v"))
_GAMMA_TR = Factor("gamma(T,r)", BivariateGamma(), ("temperature_above_lowest", "magnitude"))

Likelihood = tuple[Factor, ...]
"""The first factor says which pixels belong to which layer."""

_TABLES: dict[str, list[Likelihood]] = {
    "univariate": [(BETA_T,), (_GAMMA_T,), (_GAUSSIAN_T,), (_ANGLE,), (_GAMMA_R,)],
    "multivariate": [
        (_GAUSSIAN_UV,),
        (_GAUSSIAN_TUV,),
        (_GAMMA_TR,),
        (_GAMMA_TR, _ANGLE),
        (BETA_T, _GAUSSIAN_UV),
        (_GAMMA_T, _GAUSSIAN_UV),
    ],
    "factorised": [
        *(
            (temperature, *motion)
            for temperature in (BETA_T, _GAMMA_T, _GAUSSIAN_T)
            for motion in ((_ANGLE,), (_GAMMA_R,), (_ANGLE, _GAMMA_R))
        ),
        (_ANGLE, _GAMMA_R),
    ],
}


def _name(likelihood: Likelihood) -> str:
    return "*".join(factor.name for factor in likelihood)


LIKELIHOODS: dict[str, Likelihood] = {
    _name(likelihood): likelihood for table in _TABLES.values() for likelihood in table
}
"""By name, such as ``beta(T)*von-mises(angle)``, in the order of the paper's tables."""

TABLE_OF = {_name(likelihood): title for title, table in _TABLES.items() for likelihood in table}
"""The paper's table that holds each likelihood."""
