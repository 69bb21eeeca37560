"""Fit one frame as one layer and as two. Nothing here remembers or decides."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import cv2
import numpy as np

from detection.common.arrays import Floats, Integers
from detection.kernels import kernel
from detection.methods.paper.likelihoods import BETA_T, LIKELIHOODS, Factor, Likelihood
from detection.methods.paper.settings import PaperSettings
from detection.mixtures import Goodness, Mixture, Samples, fit_mixture
from detection.motion.flow import FramePair
from detection.preprocessing.scene import Scene

_GREY_LEVELS = 255  # the paper's tau belongs to images scaled to 8 bits
_KERNEL_GAIN = 4  # its spatial kernels return twice the gradient, so its sums are 4 times ours


@dataclass(frozen=True, eq=False)
class FactorFit:
    """A factor, the cloud pixels' features of shape (pixels, features), and their mixture."""

    factor: Factor
    values: Floats
    mixture: Mixture


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A frame explained by a given number of layers, which are in no particular order.

    Attributes
    ----------
    shares
        Shape (layers, rows, columns): the responsibilities, and zero where there is no cloud.
    flows_px
        Each layer's shift since the previous frame, shape (rows, columns, 2). Empty if there is
        no previous frame, or no texture to follow in it.
    """

    fits: tuple[FactorFit, ...]
    shares: Floats
    flows_px: tuple[Floats, ...]

    @property
    def goodness(self) -> tuple[Goodness, ...]:
        """All that `score_hypotheses` needs: a few numbers for each factor."""
        return tuple(fit.mixture.goodness for fit in self.fits)


def fit_hypotheses(
    scene: Scene, previous: Scene | None, settings: PaperSettings
) -> tuple[Hypothesis, ...]:
    """The one-layer and the two-layer fit, or nothing if the sky is clear.

    The result doesn't depend on `settings.beta` or `settings.criterion`, so a cross-validation
    can reuse it for all of them. Without motion, only a mixture of temperatures is fitted.
    """
    fitter = FrameFitter(scene, previous, settings)
    return fitter.hypotheses(settings.likelihood, settings.alpha0, settings.alpha1)


class _Choice(NamedTuple):
    """Which mixture to fit. `weighted_by` is the mixture whose responsibilities weight its flow."""

    factor: Factor
    components: int
    alpha: float
    weighted_by: "_Choice | None"

    @property
    def as_weights(self) -> "_Choice | None":
        """The flow's weights come from a mixture of temperature alone. Without one, it is plain."""
        return None if self.factor.uses_motion else self


@lru_cache(maxsize=1024)
def _choices(factors: Likelihood, count: int, alpha0: float, alpha1: float) -> tuple[_Choice, ...]:
    def choose(factor: Factor, weighted_by: _Choice | None) -> _Choice:
        alpha = alpha0 if factor.uses_temperature else alpha1
        # A lone component has all the weight under any prior.
        return _Choice(factor, count, alpha if count > 1 else 1.0, weighted_by)

    first = choose(factors[0], None)
    return first, *(choose(factor, first.as_weights) for factor in factors[1:])


class FrameFitter:
    """One frame under any likelihoods and priors. A mixture or flow they share is computed once."""

    def __init__(self, scene: Scene, previous: Scene | None, settings: PaperSettings) -> None:
        self._settings = settings
        self._shape = scene.sky.shape
        self._cloud = scene.cloud.ravel().nonzero()[0]
        least = max(settings.min_cloud_fraction * np.count_nonzero(scene.sky), 1)
        self._is_clear = len(self._cloud) < least
        self._temperature_k = scene.temperature_k.take(self._cloud).astype(float)
        self._pair = None
        if previous is not None and not self._is_clear:
            self._pair = _frame_pair(previous, scene)
        self._fits: dict[_Choice, FactorFit] = {}
        self._samples: dict[tuple[Factor, _Choice | None], tuple[Floats, Samples]] = {}
        self._shares: dict[_Choice, Floats] = {}
        self._flows: dict[_Choice | None, tuple[tuple[Floats, ...], Floats]] = {}

    def hypotheses(self, likelihood: str, alpha0: float, alpha1: float) -> tuple[Hypothesis, ...]:
        """As `fit_hypotheses`, with these three in place of the settings' own."""
        if self._is_clear:
            return ()
        factors = LIKELIHOODS[likelihood]
        if self._pair is None:
            factors = (BETA_T,) if factors[0].uses_motion else factors[:1]
        return tuple(self._hypothesis(factors, count, alpha0, alpha1) for count in (1, 2))

    def _hypothesis(
        self, factors: Likelihood, count: int, alpha0: float, alpha1: float
    ) -> Hypothesis:
        choices = _choices(factors, count, alpha0, alpha1)
        first = choices[0]
        weighted_by = first.as_weights
        flows_px: tuple[Floats, ...] = ()
        if self._pair is not None:
            flows_px = self._flow(weighted_by)[0] * (1 if weighted_by else count)
        return Hypothesis(tuple(map(self._fit, choices)), self._share(first), flows_px)

    def _fit(self, choice: _Choice) -> FactorFit:
        if choice not in self._fits:
            values, samples = self._observe(choice.factor, choice.weighted_by)
            restarts, seed = self._settings.restarts, self._settings.seed
            mixture = fit_mixture(
                samples, choice.components, choice.alpha, restarts=restarts, seed=seed
            )
            self._fits[choice] = FactorFit(choice.factor, values, mixture)
        return self._fits[choice]

    def _observe(self, factor: Factor, weighted_by: _Choice | None) -> tuple[Floats, Samples]:
        if (factor, weighted_by) not in self._samples:
            flow = None
            if factor.uses_motion:
                # The paper's kernels give 2 sigma times the shift, and its features have that unit.
                flow = 2 * self._settings.sigma * self._flow(weighted_by)[1]
            values = factor.values(self._temperature_k, flow)
            self._samples[factor, weighted_by] = values, Samples.binned(factor.family, values)
        return self._samples[factor, weighted_by]

    def _share(self, choice: _Choice) -> Floats:
        if choice not in self._shares:
            mixture = self._fit(choice).mixture
            self._shares[choice] = _spread(
                mixture.row_responsibilities, mixture.samples.rows, self._cloud, self._shape
            )
        return self._shares[choice]

    def _flow(self, weighted_by: _Choice | None) -> tuple[tuple[Floats, ...], Floats]:
        """Each component's flow, and their blend at the cloud's pixels."""
        if weighted_by not in self._flows:
            assert self._pair is not None
            window_px, tau = self._settings.window_px, self._settings.tau / _KERNEL_GAIN
            shares = self._share(weighted_by) if weighted_by else np.ones((1, *self._shape))
            how = self._settings.flow
            flows_px = tuple(self._pair.flow_px(own, window_px, tau, how) for own in shares)
            blend = np.zeros((2, len(self._cloud)))
            for share, flow_px in zip(shares, flows_px, strict=True):
                _blend_in(share, flow_px, self._cloud, blend)
            self._flows[weighted_by] = flows_px, blend.T
        return self._flows[weighted_by]


def _frame_pair(previous: Scene, scene: Scene) -> FramePair | None:
    """None if there is no texture. Both frames take one scale, to keep brightness constant."""
    valid = previous.trackable & scene.trackable
    low_k, high_k, _, _ = cv2.minMaxLoc(previous.cleaned, valid.view(np.uint8))
    if low_k >= high_k:
        return None
    scale = _GREY_LEVELS / (high_k - low_k)
    pair = FramePair(previous.cleaned * scale, scene.cleaned * scale, valid)
    return pair if cv2.hasNonZero(pair.products.ravel()) else None


@kernel()
def _spread(
    responsibilities: Floats, rows: Integers, cloud: Integers, shape: tuple[int, ...]
) -> Floats:
    """Maps of the responsibilities, from each cloud pixel's row and its index in the flat frame."""
    shares = np.zeros((len(responsibilities), shape[0], shape[1]))
    for k in range(len(shares)):
        share = shares[k].ravel()
        for sample in range(len(cloud)):
            share[np.uint64(cloud[sample])] = responsibilities[k, np.uint64(rows[sample])]
    return shares


@kernel()
def _blend_in(share: Floats, flow_px: Floats, cloud: Integers, blend: Floats) -> None:
    """Add a component's share of its flow to `blend`, of shape (2, cloud pixels)."""
    weights, shifts = share.ravel(), flow_px.ravel()
    for sample in range(len(cloud)):
        pixel = cloud[sample]
        for axis in range(2):
            blend[axis, sample] += weights[np.uint64(pixel)] * shifts[np.uint64(2 * pixel + axis)]
