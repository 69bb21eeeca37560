"""Expectation-maximisation with a Dirichlet prior on the weights, for any family."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from detection.common.arrays import Floats
from detection.kernels import kernel, pixelwise
from detection.mixtures.criteria import Goodness
from detection.mixtures.elementary import exp, log
from detection.mixtures.families import Beta, Family, VonMises
from detection.mixtures.samples import Samples
from detection.mixtures.solvers import (
    beta_coefficients,
    beta_parameters,
    von_mises_coefficients,
    von_mises_parameters,
)
from detection.mixtures.starts import starting_sums

# No responsibility is lower than exp of this, so a component that loses its samples stays defined.
_LOWEST_LOG = -200.0
# A start that wouldn't catch the leader in this many iterations at its pace isn't waited for.
_PATIENCE = 10

_Step = Callable[[Floats], Floats]
# The samples' statistics and weights, the starting sums, the components, alpha, the least gain in
# nats, and the most iterations.
_Problem = tuple[Floats, Floats, Floats, int, float, float, int]
# The best start's weights, parameters, coefficients and objectives, and whether EM converged.
_Summit = tuple[Floats, Floats, Floats, Floats, bool]


@dataclass(frozen=True, eq=False)
class Mixture:
    """A fitted mixture.

    Attributes
    ----------
    parameters
        A row for each component, in the order that the family states.
    row_responsibilities
        Shape (components, rows of `samples`).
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
        """Shape (components, original samples)."""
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
    """Maximise the posterior from several starts, which advance together, and keep the best.

    Parameters
    ----------
    alpha
        Of the symmetric Dirichlet prior on the weights. 1 gives maximum likelihood.
    tolerance
        Stop once the best start gains less than this in an iteration, in nats per sample, and no
        other is about to pass it.
    """
    if min(components, alpha, restarts, max_iterations) < 1:
        raise ValueError("components, alpha, restarts and max_iterations must be at least 1")
    family, total = samples.family, float(samples.weights.sum())
    rows = samples.statistics, samples.weights
    sums: Floats
    if components == 1:  # a single M-step is then the answer
        sums = samples.weights[None].dot(samples.statistics)
    else:
        sums = starting_sums(samples, components, restarts, seed)
    weights, parameters, coefficients, objectives, converged = _climber(family)(
        (*rows, sums, components, float(alpha), tolerance * total, max_iterations)
    )
    responsibilities = np.empty((components, len(samples.weights)))
    entropy, hard_log_likelihood = _assign(*rows, coefficients, weights, responsibilities)
    goodness = Goodness(
        q=float(objectives[-1]) - entropy,
        hard_log_likelihood=hard_log_likelihood,
        entropy=entropy,
        free_parameters=components * (family.free_parameters + 1) - 1,
        samples=total,
    )
    return Mixture(samples, weights, parameters, responsibilities, objectives, goodness, converged)


def _climber(family: Family) -> Callable[[_Problem], _Summit]:
    """`_climb` for a family. It is compiled for those of the default likelihood."""
    if compiled := _COMPILED.get(type(family)):
        return compiled
    return partial(getattr(_climb, "py_func", _climb), family.maximise, family.coefficients)


@kernel(inline="always")
def _climb(maximise: _Step, coefficients_of: _Step, problem: _Problem) -> _Summit:
    """The EM loop, for all starts at once."""
    statistics, sample_weights, sums, components, alpha, least_gain, max_iterations = problem
    counts, means = _counts_and_means(sums, components)
    weights, history = np.empty(counts.shape), np.empty((max_iterations, len(counts)))
    for iteration in range(max_iterations):
        parameters = maximise(means)
        coefficients = coefficients_of(parameters)
        objectives = history[iteration]
        expect(statistics, sample_weights, coefficients, alpha, counts, weights, means, objectives)
        best, prospect = _leader(history, iteration)
        converged = components == 1 or prospect < least_gain
        if converged:
            break
    own = slice(best * components, (best + 1) * components)
    climbed = history[: iteration + 1, best]
    return weights[best], parameters[own], coefficients[own], climbed, converged


@kernel()
def _climb_beta(problem: _Problem) -> _Summit:
    return _climb(beta_parameters, beta_coefficients, problem)


@kernel()
def _climb_von_mises(problem: _Problem) -> _Summit:
    return _climb(von_mises_parameters, von_mises_coefficients, problem)


_COMPILED: dict[type, Callable[[_Problem], _Summit]] = {
    Beta: _climb_beta,
    VonMises: _climb_von_mises,
}


@kernel(error_model="numpy")
def _counts_and_means(sums: Floats, components: int) -> tuple[Floats, Floats]:
    """From `starting_sums`, in the shapes that `expect` takes."""
    counts, means = np.empty((len(sums) // components, components)), np.empty(sums.shape)
    for row in range(len(sums)):
        counts[row // components, row % components] = sums[row, 0]
        for s in range(sums.shape[1]):
            means[row, s] = sums[row, s] / sums[row, 0]
    return counts, means


@kernel()
def _assign(
    statistics: Floats,
    sample_weights: Floats,
    coefficients: Floats,
    weights: Floats,
    responsibilities: Floats,
) -> tuple[float, float]:
    """Fill in one mixture's `responsibilities`. Returns their entropy and the hard likelihood."""
    entropy = hard_log_likelihood = 0.0
    joint = np.empty(len(weights))
    for row in range(len(statistics)):
        peak, density = -math.inf, 0.0
        for k in range(len(weights)):
            joint[k] = math.log(weights[k])
            for s in range(statistics.shape[1]):
                joint[k] += coefficients[k, s] * statistics[row, s]
            peak = max(peak, joint[k])
        for k in range(len(weights)):
            density += math.exp(joint[k] - peak)
        for k in range(len(weights)):
            log_share = joint[k] - peak - math.log(density)
            responsibilities[k, row] = math.exp(log_share)
            entropy -= sample_weights[row] * responsibilities[k, row] * log_share
        hard_log_likelihood += sample_weights[row] * peak
    return entropy, hard_log_likelihood


@kernel()
def _leader(history: Floats, iteration: int) -> tuple[int, float]:
    """The best start, and by how much an iteration would raise the best if all kept their pace."""
    best, ahead = 0, -math.inf
    for start in range(history.shape[1]):
        now = history[iteration, start]
        pace = now - history[iteration - 1, start] if iteration else math.inf
        if now > history[iteration, best]:
            best = start
        ahead = max(ahead, now + _PATIENCE * pace)
    return best, (ahead - history[iteration, best]) / _PATIENCE


@pixelwise
def expect(
    statistics: Floats,
    sample_weights: Floats,
    coefficients: Floats,
    alpha: float,
    counts: Floats,
    weights: Floats,
    means: Floats,
    objectives: Floats,
) -> None:
    """Set every start's `weights` from its `counts`, then do the E-step.

    The last four arrays are overwritten, as returning new ones would cost more than the step.
    `counts` and `weights` have shape (starts, components). `coefficients` and `means` have shape
    (starts * components, statistics).
    """
    starts, components = counts.shape
    rows, size = statistics.shape
    # The rows are the innermost loop throughout, which lets the compiler take several at a time.
    columns, joint = np.empty((size, rows)), np.empty((components, rows))
    peak, density = np.empty(rows), np.empty(rows)
    for s in range(size):
        for row in range(rows):
            columns[s, row] = statistics[row, s]
    normaliser = math.lgamma(components * alpha) - components * math.lgamma(alpha)
    for start in range(starts):
        first, objective, total = start * components, normaliser, components * (alpha - 1)
        for k in range(components):
            total += counts[start, k]
        for row in range(rows):
            peak[row], density[row] = -math.inf, 0.0
        for k in range(components):
            weights[start, k] = (counts[start, k] + (alpha - 1)) / total
            log_weight = math.log(weights[start, k])
            objective += (alpha - 1) * log_weight
            for row in range(rows):
                joint[k, row] = log_weight
            for s in range(size):
                coefficient = coefficients[first + k, s]
                for row in range(rows):
                    joint[k, row] += coefficient * columns[s, row]
            for row in range(rows):
                peak[row] = max(peak[row], joint[k, row])
        for k in range(components):
            for row in range(rows):
                joint[k, row] = exp(max(joint[k, row] - peak[row], _LOWEST_LOG))
                density[row] += joint[k, row]
        for row in range(rows):
            objective += sample_weights[row] * (peak[row] + log(density[row]))
        objectives[start] = objective
        for k in range(components):
            for row in range(rows):
                joint[k, row] *= sample_weights[row] / density[row]
            for s in range(size):
                moment = 0.0
                for row in range(rows):
                    moment += joint[k, row] * columns[s, row]
                if s == 0:
                    counts[start, k] = moment
                means[first + k, s] = moment / counts[start, k]
