"""Expectation-maximisation with a Dirichlet prior on the weights, for any family."""

import math
from dataclasses import dataclass

import numpy as np

from detection.arrays import Floats
from detection.kernels import kernel
from detection.mixtures.criteria import Goodness
from detection.mixtures.samples import Samples
from detection.mixtures.starts import starting_sums

# No responsibility is lower than exp of this, so a component that loses its samples stays defined.
_LOWEST_LOG = -200.0
# A start that wouldn't catch the leader in this many iterations at its pace isn't waited for.
_PATIENCE = 10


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
    rows, alpha = (samples.statistics, samples.weights), float(alpha)
    sums: Floats
    if components == 1:  # a single M-step is then the answer
        sums, max_iterations = samples.weights[None] @ samples.statistics, 1
    else:
        sums = starting_sums(samples, components, restarts, seed)
    counts: Floats = sums[:, 0].reshape(-1, components).copy()
    means: Floats = sums / sums[:, :1]

    weights = np.empty(counts.shape)
    history = np.full((max_iterations + 1, len(counts)), -np.inf)
    for iteration in range(1, max_iterations + 1):
        parameters = family.maximise(means)
        coefficients = family.coefficients(parameters)
        expect(*rows, coefficients, alpha, counts, weights, means, history[iteration])
        converged = components == 1 or _prospect(history, iteration) < tolerance * total
        if converged:
            break

    best = int(history[iteration].argmax())
    own = slice(best * components, (best + 1) * components)
    responsibilities = np.empty((components, len(samples.weights)))
    entropy, hard_log_likelihood = _assign(
        *rows, coefficients[own], weights[best], responsibilities
    )
    objectives = history[1 : iteration + 1, best]
    goodness = Goodness(
        q=float(objectives[-1]) - entropy,
        hard_log_likelihood=hard_log_likelihood,
        entropy=entropy,
        free_parameters=components * (family.free_parameters + 1) - 1,
        samples=total,
    )
    return Mixture(
        samples, weights[best], parameters[own], responsibilities, objectives, goodness, converged
    )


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
def _prospect(history: Floats, iteration: int) -> float:
    """By how much an iteration would raise the best objective, if every start kept its pace."""
    best = ahead = -math.inf
    for start in range(history.shape[1]):
        now, before = history[iteration, start], history[iteration - 1, start]
        best, ahead = max(best, now), max(ahead, now + _PATIENCE * (now - before))
    return (ahead - best) / _PATIENCE


@kernel(error_model="numpy")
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
    size = statistics.shape[1]
    # The rows are the innermost loop throughout, which lets the compiler take several at a time.
    rows, columns = len(statistics), np.ascontiguousarray(statistics.T)
    joint, peak, density = np.empty((components, rows)), np.empty(rows), np.empty(rows)
    for start in range(starts):
        first = start * components
        objective = math.lgamma(components * alpha) - components * math.lgamma(alpha)
        total = counts[start].sum() + components * (alpha - 1)
        peak[:], density[:] = -math.inf, 0.0
        for k in range(components):
            weights[start, k] = (counts[start, k] + (alpha - 1)) / total
            log_weight = math.log(weights[start, k])
            objective += (alpha - 1) * log_weight
            joint[k] = log_weight
            for s in range(size):
                coefficient = coefficients[first + k, s]
                for row in range(rows):
                    joint[k, row] += coefficient * columns[s, row]
            for row in range(rows):
                peak[row] = max(peak[row], joint[k, row])
        for k in range(components):
            for row in range(rows):
                below = joint[k, row] - peak[row]
                joint[k, row] = math.exp(max(below, _LOWEST_LOG)) if below else 1.0
                density[row] += joint[k, row]
        for row in range(rows):
            objective += sample_weights[row] * (peak[row] + math.log(density[row]))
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
