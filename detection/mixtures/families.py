"""The densities. Each is an exponential family: log p(x) = statistics(x) · coefficients(θ).

To add one, subclass `Family`. The EM loop needs nothing else.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from detection.common.arrays import Floats
from detection.mixtures import solvers

MIN_VARIANCE = 1e-4  # the square of 0.01: the camera's step in kelvin, and finer than any flow


class Family(ABC):
    """What the EM loop needs to know about a density."""

    name: ClassVar[str]

    @property
    @abstractmethod
    def free_parameters(self) -> int:
        """How many numbers describe one component."""

    @abstractmethod
    def statistics(self, values: Floats) -> list[Floats]:
        """The sufficient statistics of values of shape (samples, variables).

        Each has shape (samples,). A constant 1 is implied before the first.
        """

    @abstractmethod
    def maximise(self, means: Floats) -> Floats:
        """The M-step: the parameters of greatest likelihood, shape (components, parameters).

        `means` has a row for each component: 1, then the weighted mean of each statistic.
        """

    @abstractmethod
    def coefficients(self, parameters: Floats) -> Floats:
        """What multiplies the 1 and each statistic in the log-density, a row for each component."""

    def log_density(self, values: Floats, parameters: ArrayLike) -> Floats:
        """The natural logarithm of each component's probability density at each value.

        Parameters
        ----------
        values
            Shape (samples, variables).
        parameters
            Shape (components, parameters), in the order that the family states.

        Returns
        -------
        Shape (components, samples).
        """
        statistics = np.array([np.ones(len(values)), *self.statistics(values)])
        return self.coefficients(np.asarray(parameters, float)) @ statistics


@dataclass(frozen=True)
class Beta(Family):
    """The Beta distribution, on (0, 1). Parameters: the shapes (a, b)."""

    name = "beta"
    free_parameters = 2

    def statistics(self, values: Floats) -> list[Floats]:
        (x,) = values.T
        return [np.log(x), np.log(1 - x)]

    def maximise(self, means: Floats) -> Floats:
        return solvers.beta_shapes(means)

    def coefficients(self, parameters: Floats) -> Floats:
        a, b = parameters[:, 0], parameters[:, 1]
        return np.array([-special.betaln(a, b), a - 1, b - 1]).T


@dataclass(frozen=True)
class VonMises(Family):
    """The von Mises distribution, on angles in radians. Parameters: (mean, concentration)."""

    name = "von-mises"
    free_parameters = 2

    def statistics(self, values: Floats) -> list[Floats]:
        (angle,) = values.T
        return [np.cos(angle), np.sin(angle)]

    def maximise(self, means: Floats) -> Floats:
        cos, sin = means[:, 1], means[:, 2]
        kappa = solvers.von_mises_concentration(np.hypot(cos, sin))
        return np.array([np.arctan2(sin, cos), kappa]).T

    def coefficients(self, parameters: Floats) -> Floats:
        mean, kappa = parameters[:, 0], parameters[:, 1]
        log_normaliser = np.log(2 * math.pi * special.i0e(kappa)) + kappa
        return np.array([-log_normaliser, kappa * np.cos(mean), kappa * np.sin(mean)]).T


@dataclass(frozen=True)
class Gamma(Family):
    """The Gamma distribution, on positive numbers. Parameters: (shape, scale)."""

    name = "gamma"
    free_parameters = 2

    def statistics(self, values: Floats) -> list[Floats]:
        (x,) = values.T
        return [x, np.log(x)]

    def maximise(self, means: Floats) -> Floats:
        x, log_x = means[:, 1], means[:, 2]
        shape = solvers.gamma_shape(x, log_x)
        return np.array([shape, x / shape]).T

    def coefficients(self, parameters: Floats) -> Floats:
        shape, scale = parameters[:, 0], parameters[:, 1]
        log_normaliser = shape * np.log(scale) + special.gammaln(shape)
        return np.array([-log_normaliser, -1 / scale, shape - 1]).T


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
        shape = solvers.gamma_shape(x, log_x)
        return np.array([shape, shape / x, solvers.inverse_digamma(log_x + log_y)]).T

    def coefficients(self, parameters: Floats) -> Floats:
        shape, rate, shape_y = parameters.T
        constant = shape * np.log(rate) - special.gammaln(shape) - special.gammaln(shape_y)
        return np.array([constant, -rate, shape + shape_y - 1, shape_y - 1, -np.ones_like(rate)]).T


@dataclass(frozen=True)
class Gaussian(Family):
    """The normal distribution of `variables`. Parameters: the mean, then the covariance by rows."""

    name = "gaussian"
    variables: int = 1

    @property
    def free_parameters(self) -> int:
        return self.variables * (self.variables + 3) // 2

    def statistics(self, values: Floats) -> list[Floats]:
        columns = np.asarray(values.T, float)  # Squares of kelvin need double precision.
        return [*columns, *(first * second for first in columns for second in columns)]

    def maximise(self, means: Floats) -> Floats:
        mean, second_moment = self._vector_and_matrix(means[:, 1:])
        covariance = second_moment - mean[:, :, None] * mean[:, None]
        if np.linalg.eigvalsh(covariance).min() < MIN_VARIANCE:
            # Raising the eigenvalues gives the exact maximum under the bound, so EM still climbs.
            variances, axes = np.linalg.eigh(covariance)
            covariance = axes * np.maximum(variances, MIN_VARIANCE)[:, None] @ axes.mT
        return np.concatenate([mean, covariance.reshape(len(mean), -1)], axis=1)

    def coefficients(self, parameters: Floats) -> Floats:
        mean, covariance = self._vector_and_matrix(parameters)
        precision = np.linalg.inv(covariance)
        linear = np.vecdot(precision, mean[:, None])
        constant = -0.5 * (
            np.vecdot(mean, linear) + np.log(np.linalg.det(2 * math.pi * covariance))
        )
        quadratic = -0.5 * precision.reshape(len(mean), -1)
        return np.concatenate([constant[:, None], linear, quadratic], axis=1)

    def _vector_and_matrix(self, rows: Floats) -> tuple[Floats, Floats]:
        """Split each row into its first `variables` numbers and a square matrix of the rest."""
        size = self.variables
        return rows[:, :size], rows[:, size:].reshape(-1, size, size)
