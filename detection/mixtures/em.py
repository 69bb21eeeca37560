"""Expectation-maximisation (EM) with a Dirichlet prior on the weights, for any `Family`."""

import math
from dataclasses import dataclass

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel, pixelwise
from detection.mixtures.criteria import Goodness
from detection.mixtures.samples import Samples
from detection.mixtures.starts import initial_sums

_MIN_LOG_RESPONSIBILITY = -200.0  # so that a component that loses all its samples stays defined
_PATIENCE = 10  # iterations: a start that wouldn't catch the best in so many isn't waited for


@dataclass(frozen=True, eq=False)
class Mixture:
    """A fitted mixture.

    Attributes
    ----------
    weights
        Each component's share of the samples.
    parameters
        A row for each component, in the order that the family states.
    row_responsibilities
        The probability that a row of `samples` belongs to a component, shape (components, rows).
    objectives
        The log-likelihood plus the log-prior after each iteration of the best start.
    converged
        False if the iterations ran out first.
    """

    samples: Samples
    weights: Floats
    parameters: Floats
    row_responsibilities: Floats
    objectives: Floats
    goodness: Goodness
    converged: bool

    @property
    def responsibilities(self) -> Floats:
        """The probability that a sample belongs to a component, shape (components, samples)."""
        return self.row_responsibilities.take(self.samples.rows, axis=1)


def fit_mixture(
    samples: Samples,
    components: int,
    alpha: float = 1.0,
    *,
    restarts: int = 3,
    seed: int = 0,
    tolerance: float = 1e-4,
    max_iterations: int = 100,
) -> Mixture:
    """Fit a mixture by maximum a posteriori EM from several starts, and keep the best.

    Parameters
    ----------
    samples
        The data, which also name the family.
    alpha
        Of the symmetric Dirichlet prior on the weights. 1 gives maximum likelihood.
    restarts, seed
        How many starts there are, and what seeds them. They advance together.
    tolerance
        Stop once the best start gains less than this in an iteration, in nats per sample, and no
        other is about to pass it.
    """
    if min(components, alpha, restarts, max_iterations) < 1:
        raise ValueError("components, alpha, restarts and max_iterations must be at least 1")
    family, counts, total = samples.family, samples.weights, float(samples.weights.sum())
    statistics = np.ascontiguousarray(samples.statistics.T)
    # Every start's components lie end to end, so that one M-step serves all.
    sums: Floats
    if components == 1:  # A single M-step is then the answer.
        sums = counts[None] @ samples.statistics
    else:
        sums = initial_sums(samples, components, restarts, seed)
    sizes, means = sums[:, 0].reshape(-1, components).copy(), sums / sums[:, :1]
    weights, objectives = np.empty_like(sizes), np.empty(len(sizes))

    progress: list[list[float]] = []
    converged = False
    while not converged and len(progress) < max_iterations:
        parameters = family.maximise(means.copy())  # The E-step overwrites `means`.
        coefficients = np.ascontiguousarray(family.coefficients(parameters).T)
        _expect(statistics, counts, coefficients, float(alpha), sizes, weights, means, objectives)
        progress.append(objectives.tolist())
        converged = components == 1 or _has_converged(progress, tolerance * total)

    best = int(objectives.argmax())
    own = slice(best * components, (best + 1) * components)
    log_densities = coefficients[:, own].T @ statistics
    responsibilities, entropy, hard_log_likelihood = _assign(log_densities, weights[best], counts)
    goodness = Goodness(
        q=progress[-1][best] - entropy,
        hard_log_likelihood=hard_log_likelihood,
        entropy=entropy,
        free_parameters=components * (family.free_parameters + 1) - 1,
        samples=total,
    )
    climb = np.array([each[best] for each in progress])
    return Mixture(
        samples, weights[best], parameters[own], responsibilities, climb, goodness, converged
    )


def _has_converged(progress: list[list[float]], least_gain: float) -> bool:
    """Whether no start, at its pace, would raise the best objective by this much an iteration."""
    if len(progress) < 2:
        return False
    goal = max(progress[-1]) + _PATIENCE * least_gain
    for before, now in zip(progress[-2], progress[-1], strict=True):
        if now + _PATIENCE * (now - before) >= goal:
            return False
    return True


@pixelwise
def _expect(
    statistics: Floats,
    counts: Floats,
    coefficients: Floats,
    alpha: float,
    sizes: Floats,
    weights: Floats,
    means: Floats,
    objectives: Floats,
) -> None:
    """For every start: set the weights from the components' sizes, and then do the E-step.

    It overwrites the last four arrays. The rows are the innermost loop, so that it vectorises.

    Parameters
    ----------
    statistics, counts
        Shape (statistics, rows), and how many samples each row stands for.
    coefficients
        Of each component's log-density, shape (statistics, starts * components).
    sizes, weights
        The samples that each component holds, and its prior probability: (starts, components).
    means
        Of the statistics, weighted by responsibility: shape (starts * components, statistics).
    objectives
        Each start's log-likelihood plus log-prior.
    """
    (starts, components), (width, rows) = sizes.shape, statistics.shape
    joint, peak, density = np.empty((components, rows)), np.empty(rows), np.empty(rows)
    for start in range(starts):
        first, total = start * components, 0.0
        objective = math.lgamma(components * alpha) - components * math.lgamma(alpha)
        for k in range(components):
            total += sizes[start, k] + (alpha - 1)
        # The log of each component's weight times its density, and the greatest of them.
        for k in range(components):
            weights[start, k] = (sizes[start, k] + (alpha - 1)) / total
            log_weight = math.log(weights[start, k])
            objective += (alpha - 1) * log_weight
            for row in range(rows):
                joint[k, row] = log_weight
            for s in range(width):
                coefficient = coefficients[s, first + k]
                for row in range(rows):
                    joint[k, row] += coefficient * statistics[s, row]
            for row in range(rows):
                peak[row] = max(peak[row], joint[k, row]) if k else joint[k, row]
        # Out of logs, relative to that peak, so that nothing overflows.
        for row in range(rows):
            density[row] = 0.0
            for k in range(components):
                below_peak = max(joint[k, row] - peak[row], _MIN_LOG_RESPONSIBILITY)
                joint[k, row] = math.exp(below_peak)
                density[row] += joint[k, row]
            objective += counts[row] * (peak[row] + math.log(density[row]))
        objectives[start] = objective
        # Sum the statistics by responsibility. The first is the constant 1, which gives the size.
        for k in range(components):
            for row in range(rows):
                joint[k, row] *= counts[row] / density[row]
            for s in range(width):
                moment = 0.0
                for row in range(rows):
                    moment += joint[k, row] * statistics[s, row]
                if s == 0:
                    sizes[start, k] = moment
                means[first + k, s] = moment / sizes[start, k]


@kernel()
def _assign(log_densities: Floats, weights: Floats, counts: Floats) -> tuple[Floats, float, float]:
    """One mixture's responsibilities, their entropy, and the log-likelihood of hard assignments.

    `log_densities` and the responsibilities have shape (components, rows).
    """
    components, rows = log_densities.shape
    responsibilities, log_joint = np.empty((components, rows)), np.empty(components)
    entropy = hard_log_likelihood = 0.0
    for row in range(rows):
        peak, density = -math.inf, 0.0
        for k in range(components):
            log_joint[k] = math.log(weights[k]) + log_densities[k, row]
            peak = max(peak, log_joint[k])
        for k in range(components):
            density += math.exp(log_joint[k] - peak)
        for k in range(components):
            log_responsibility = log_joint[k] - peak - math.log(density)
            responsibilities[k, row] = math.exp(log_responsibility)
            entropy -= counts[row] * responsibilities[k, row] * log_responsibility
        hard_log_likelihood += counts[row] * peak
    return responsibilities, entropy, hard_log_likelihood
