"""The densities. Each is an exponential family: log p(x) = statistics(x) · coefficients(θ).

Values have shape (samples, variables). Parameters have a row for each component.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from detection.common.arrays import Floats
from detection.mixtures import covariances, solvers

# The square of 0.01, which is the camera's step in kelvin and finer than any flow in pixels.
MIN_VARIANCE = 1e-4


def _log_gamma(values: Floats) -> Floats:
    """For a handful of values, and so not worth the time that `scipy.special` takes to import."""
    return np.array([math.lgamma(value) for value in values])


class Family(ABC):
    """What the EM loop needs to know about a density."""

    name: ClassVar[str]

    @property
    @abstractmethod
    def free_parameters(self) -> int:
        """How many numbers describe one component."""

    @abstractmethod
    def statistics(self, values: Floats) -> list[Floats]:
        """The sufficient statistics, each of shape (samples,). A constant 1 is implied first."""

    @abstractmethod
    def maximise(self, means: Floats) -> Floats:
        """The M-step: parameters from rows of 1 and the statistics' weighted means."""

    @abstractmethod
    def coefficients(self, parameters: Floats) -> Floats:
        """What multiplies the 1 and each statistic in the log-density."""

    def log_density(self, values: Floats, parameters: Floats) -> Floats:
        """Shape (components, samples)."""
        statistics = np.array([np.ones(len(values)), *self.statistics(values)])
        return self.coefficients(np.asarray(parameters, float)) @ statistics


@dataclass(frozen=True)
class Beta(Family):
    """On (0, 1). Parameters: the shapes (a, b)."""

    name = "beta"
    free_parameters = 2

    def statistics(self, values: Floats) -> list[Floats]:
        return [np.log(values[:, 0]), np.log(1 - values[:, 0])]

    def maximise(self, means: Floats) -> Floats:
        return solvers.beta_parameters(means)

    def coefficients(self, parameters: Floats) -> Floats:
        return solvers.beta_coefficients(parameters)


@dataclass(frozen=True)
class VonMises(Family):
    """On angles in radians. Parameters: (mean, concentration)."""

    name = "von-mises"
    free_parameters = 2

    def statistics(self, values: Floats) -> list[Floats]:
        return [np.cos(values[:, 0]), np.sin(values[:, 0])]

    def maximise(self, means: Floats) -> Floats:
        return solvers.von_mises_parameters(means)

    def coefficients(self, parameters: Floats) -> Floats:
        return solvers.von_mises_coefficients(parameters)


@dataclass(frozen=True)
class Gamma(Family):
    """On positive numbers. Parameters: (shape, scale)."""

    name = "gamma"
    free_parameters = 2

    def statistics(self, values: Floats) -> list[Floats]:
        return [values[:, 0], np.log(values[:, 0])]

    def maximise(self, means: Floats) -> Floats:
        shape = solvers.gamma_shapes(np.log(means[:, 1]) - means[:, 2])
        return np.array([shape, means[:, 1] / shape]).T

    def coefficients(self, parameters: Floats) -> Floats:
        shape, scale = parameters.T
        return np.array([-shape * np.log(scale) - _log_gamma(shape), -1 / scale, shape - 1]).T


@dataclass(frozen=True)
class BivariateGamma(Family):
    """On positive pairs: x is Gamma, and y given x is Gamma with rate x.

    Parameters: (shape of x, rate of x, shape of y).
    """

    name = "bivariate-gamma"
    free_parameters = 3

    def statistics(self, values: Floats) -> list[Floats]:
        x, y = values.T
        return [x, np.log(x), np.log(y), x * y]

    def maximise(self, means: Floats) -> Floats:
        _, x, log_x, log_y, _ = means.T
        shape = solvers.gamma_shapes(np.log(x) - log_x)
        return np.array([shape, shape / x, solvers.inverse_digamma(log_x + log_y)]).T

    def coefficients(self, parameters: Floats) -> Floats:
        shape, rate, shape_y = parameters.T
        constant = shape * np.log(rate) - _log_gamma(shape) - _log_gamma(shape_y)
        return np.array([constant, -rate, shape + shape_y - 1, shape_y - 1, -np.ones_like(rate)]).T


@dataclass(frozen=True)
class Gaussian(Family):
    """In one or more variables. Parameters: the mean, then the covariance row by row."""

    name = "gaussian"
    variables: int = 1

    @property
    def free_parameters(self) -> int:
        return self.variables * (self.variables + 3) // 2

    def statistics(self, values: Floats) -> list[Floats]:
        columns = np.asarray(values.T, float)  # squares of kelvin need double precision
        return [*columns, *(first * second for first in columns for second in columns)]

    def maximise(self, means: Floats) -> Floats:
        size = self.variables
        parameters, is_wide = covariances.gaussian_moments(means, size, MIN_VARIANCE)
        if not is_wide:
            variances, axes = np.linalg.eigh(parameters[:, size:].reshape(-1, size, size))
            # Raising the eigenvalues gives the exact maximum under the bound, so EM still climbs.
            raised = axes * np.maximum(variances, MIN_VARIANCE)[:, None] @ axes.swapaxes(1, 2)
            parameters[:, size:] = raised.reshape(len(parameters), -1)
        return parameters

    def coefficients(self, parameters: Floats) -> Floats:
        return covariances.gaussian_coefficients(parameters, self.variables)
