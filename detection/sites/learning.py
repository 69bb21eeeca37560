"""Learn online from how a site's own forecasts turn out.

A *series* is a block or, last, the total. Forecasts are checked at a few horizons, the *knots*,
and what is learnt there is joined by straight lines.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from detection.common.arrays import Floats
from detection.sites.results import HORIZONS_S

LEADS_S = np.array([0.0, *HORIZONS_S])
"""The times from an issue for which everything is worked out: now, and each horizon."""
KNOTS_S = np.array([0.0, 60, 120, 300, 600, 900, 1800])
KNOT_ROWS = np.searchsorted(LEADS_S, KNOTS_S)
_MEMORY_S = 7200.0  # the weather that suits one set of weights lasts for some hours
_INDEPENDENT_S = 120.0  # forecasts for a farther horizon overlap, so each says less
_STIFFNESS = 1.0  # a weight moves halfway from its prior after so much of its term's square


@dataclass(eq=False)
class Entry:
    """What was issued at one knot, for the Unix time `valid_s`."""

    valid_s: float
    knot: int
    values: Floats


@dataclass
class Ledger:
    """The forecasts whose outcome is still to come."""

    entries: list[Entry] = field(default_factory=list)

    def enter(self, time_s: float, values: Floats) -> None:
        """Keep the knots of an issue, whose first axis is of `LEADS_S`. Drop what is overdue."""
        self.entries = [one for one in self.entries if one.valid_s >= time_s] + [
            Entry(time_s + KNOTS_S.item(knot), knot, values[KNOT_ROWS[knot]].astype(np.float32))
            for knot in range(1, KNOTS_S.size)
        ]

    def settle(self, valid_s: float) -> Iterator[Entry]:
        """Take out the forecasts for a whole minute."""
        due = [one for one in self.entries if one.valid_s == valid_s]
        self.entries = [one for one in self.entries if one.valid_s != valid_s]
        return iter(due)


@dataclass(eq=False)
class OnlineRidge:
    """A weighted sum of terms, whose weights start at a prior and are fitted by ridge regression.

    Attributes
    ----------
    squares, products
        The normal equations at each knot, which fade: of the terms with each other, and with what
        the prior's forecast missed.
    """

    squares: Floats
    products: Floats
    ledger: Ledger = field(default_factory=Ledger)

    @classmethod
    def of(cls, terms: int) -> Self:
        """Before any outcome."""
        return cls(np.zeros((KNOTS_S.size, terms, terms)), np.zeros((KNOTS_S.size, terms)))

    def forecast(
        self, time_s: float, start: Floats, terms: Floats, prior: Floats, ages_s: Floats
    ) -> Floats:
        """Add the weighted terms to a forecast, and keep it to learn from.

        Parameters
        ----------
        start, terms
            Of shape (`LEADS_S`, series), and with a last axis of the terms.
        prior
            The weights before anything is learnt, shape (knots, terms).
        ages_s
            Of each series' last value. It adds to the horizon at which the weights are taken.
        """
        leads_s = LEADS_S[:, None] + ages_s
        by_prior = start + np.vecdot(at_leads(prior, leads_s), terms)
        self.ledger.enter(time_s, np.dstack([by_prior, terms]))
        stiff = self.squares + _STIFFNESS * np.eye(terms.shape[-1])
        learnt = np.linalg.solve(stiff, self.products[..., None])[..., 0]
        return by_prior + np.vecdot(at_leads(learnt, leads_s), terms)

    def verify(self, valid_s: float, outcomes: Floats) -> None:
        """Learn from each series' outcome at a whole minute. NaN is one that is not to count."""
        if not (is_known := np.isfinite(outcomes)).any():
            return
        kept = math.exp(-60 / _MEMORY_S)
        for entry in self.ledger.settle(valid_s):
            by_prior, *terms = entry.values[is_known].T.astype(float)
            # Neighbours err alike, so many blocks say little more than a few.
            weight = independence(entry.knot) / math.sqrt(by_prior.size)
            weighted, missed = weight * np.array(terms), outcomes[is_known] - by_prior
            self.squares[entry.knot] = kept * self.squares[entry.knot] + weighted @ np.transpose(
                terms
            )
            self.products[entry.knot] = kept * self.products[entry.knot] + weighted @ missed


def independence(knot: int) -> float:
    """The share of a minute's outcome at a knot that the last minute's did not tell."""
    return min(_INDEPENDENT_S / KNOTS_S.item(knot), 1)


def at_leads(by_knot: Floats, leads_s: Floats) -> Floats:
    """Values of shape (knots, columns) at any leads: shape (*leads' shape, columns)."""
    return np.stack([np.interp(leads_s, KNOTS_S, column) for column in by_knot.T], axis=-1)
