"""How well a mixture explains its samples, by each of the paper's measures."""

import math
from dataclasses import dataclass
from enum import StrEnum


class Criterion(StrEnum):
    """What decides between numbers of components.

    Q is EM's expected complete-data log-posterior. BIC and AIC are the Bayesian and Akaike's
    information criteria. CLC and ICL are the classification likelihood and its integrated form.
    """

    Q = "q"
    BIC = "bic"
    AIC = "aic"
    CLC = "clc"
    ICL = "icl"
    SEQUENTIAL = "sequential"  # Q, to which the caller adds a prior from the last decision


@dataclass(frozen=True)
class Goodness:
    """The few numbers of a fit from which every criterion follows.

    Attributes
    ----------
    q
        The expected complete-data log-likelihood plus the log-prior of the weights.
    hard_log_likelihood
        The complete-data log-likelihood with each sample given to its likeliest component.
    entropy
        Of the responsibilities, summed over the samples; never negative.
    free_parameters, samples
        How many numbers were fitted, and to how many samples.
    """

    q: float
    hard_log_likelihood: float
    entropy: float
    free_parameters: int
    samples: float

    def score(self, criterion: Criterion) -> float:
        """The criterion in nats, with higher better: BIC, AIC, CLC and ICL are times -1/2."""
        if criterion in (Criterion.Q, Criterion.SEQUENTIAL):
            return self.q
        bic_penalty = self.free_parameters * math.log(self.samples) / 2
        penalties = {
            Criterion.BIC: bic_penalty,
            Criterion.AIC: self.free_parameters,
            Criterion.CLC: self.entropy,
            Criterion.ICL: bic_penalty + self.entropy,
        }
        return self.hard_log_likelihood - penalties[criterion]
