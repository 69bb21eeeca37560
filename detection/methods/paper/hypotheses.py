"""Fit one frame as one layer and as two. Nothing here remembers or decides."""

from dataclasses import dataclass

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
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
    fits
        One for each factor of the likelihood.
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
    """Fit the cloud's temperature and motion as one layer, and as two.

    Parameters
    ----------
    scene, previous
        A frame and the one before it. Without that, only a mixture of temperatures is fitted.
    settings
        `beta` and `criterion` play no part, so a cross-validation can reuse the result for all.

    Returns
    -------
    The one-layer and the two-layer hypothesis, or neither if the sky is clear.
    """
    fitter = FrameFitter(scene, previous, settings)
    return fitter.hypotheses(settings.likelihood, settings.alpha0, settings.alpha1)


class FrameFitter:
    """Fits one frame under many likelihoods and priors, computing what they share only once.

    The parameters are a frame, the one before it if any, and the settings of the flow and of EM.
    """

    def __init__(self, scene: Scene, previous: Scene | None, settings: PaperSettings) -> None:
        self._settings = settings
        self._cloud = scene.cloud
        self._temperature_k = scene.temperature_k[scene.cloud].astype(float)
        fewest = max(settings.min_cloud_fraction * np.count_nonzero(scene.sky), 1)
        self._is_clear = self._temperature_k.size < fewest
        self._pair = None if previous is None or self._is_clear else _frame_pair(previous, scene)
        # In these keys, a `FactorFit` is the mixture that weights the flow, and None is no weights.
        self._flows: dict[FactorFit | None, tuple[Floats, ...]] = {}
        self._samples: dict[tuple[Factor, FactorFit | None], tuple[Floats, Samples]] = {}
        self._fits: dict[tuple[Factor, int, float, FactorFit | None], FactorFit] = {}
        self._shares: dict[FactorFit, Floats] = {}

    def hypotheses(self, likelihood: str, alpha0: float, alpha1: float) -> tuple[Hypothesis, ...]:
        """The one-layer and the two-layer hypothesis, or neither if the sky is clear.

        Parameters
        ----------
        likelihood
            A name in `LIKELIHOODS`.
        alpha0, alpha1
            The Dirichlet priors of a mixture that includes temperature, and of one that doesn't.
        """
        if self._is_clear:
            return ()
        factors = LIKELIHOODS[likelihood]
        if self._pair is None:
            factors = (BETA_T,) if factors[0].uses_motion else factors[:1]
        # A lone component has all the weight under any prior, so its fits serve every alpha.
        return self._hypothesis(factors, 1, 1.0, 1.0), self._hypothesis(factors, 2, alpha0, alpha1)

    def _hypothesis(
        self, factors: Likelihood, layers: int, alpha0: float, alpha1: float
    ) -> Hypothesis:
        def fit(factor: Factor, weighted_by: FactorFit | None) -> FactorFit:
            alpha = alpha0 if factor.uses_temperature else alpha1
            return self._fit(factor, layers, alpha, weighted_by)

        first = fit(factors[0], None)
        # Only a mixture of temperature alone can weight the flow. Otherwise all layers share one.
        weighted_by = None if first.factor.uses_motion else first
        fits = first, *(fit(factor, weighted_by) for factor in factors[1:])
        flows_px = self._flows_px(weighted_by) if self._pair else ()
        return Hypothesis(fits, self._maps(first), flows_px if weighted_by else flows_px * layers)

    def _fit(
        self, factor: Factor, components: int, alpha: float, weighted_by: FactorFit | None
    ) -> FactorFit:
        key = factor, components, alpha, weighted_by
        if key not in self._fits:
            values, samples = self._features(factor, weighted_by)
            restarts, seed = self._settings.restarts, self._settings.seed
            mixture = fit_mixture(samples, components, alpha, restarts=restarts, seed=seed)
            self._fits[key] = FactorFit(factor, values, mixture)
        return self._fits[key]

    def _features(self, factor: Factor, weighted_by: FactorFit | None) -> tuple[Floats, Samples]:
        """The factor's features at the cloud's pixels, as they are and binned."""
        key = factor, weighted_by
        if key not in self._samples:
            motion = self._blended_flow(weighted_by) if factor.uses_motion else None
            values = factor.values(self._temperature_k, motion)
            self._samples[key] = values, Samples.binned(factor.family, values)
        return self._samples[key]

    def _maps(self, fit: FactorFit | None) -> Floats:
        """A fit's responsibilities as images, shape (components, rows, columns). None gives 1."""
        if fit is None:
            return np.ones((1, *self._cloud.shape))
        if fit not in self._shares:
            maps = np.zeros((len(fit.mixture.weights), *self._cloud.shape))
            for image, responsibilities in zip(maps, fit.mixture.responsibilities, strict=True):
                image[self._cloud] = responsibilities
            self._shares[fit] = maps
        return self._shares[fit]

    def _flows_px(self, weighted_by: FactorFit | None) -> tuple[Floats, ...]:
        """The optical flow under each component's responsibilities."""
        if weighted_by not in self._flows:
            assert self._pair is not None
            window_px, tau = self._settings.window_px, self._settings.tau / _KERNEL_GAIN
            self._flows[weighted_by] = tuple(
                self._pair.flow_px(weights, window_px, tau, self._settings.flow)
                for weights in self._maps(weighted_by)
            )
        return self._flows[weighted_by]

    def _blended_flow(self, weighted_by: FactorFit | None) -> tuple[Floats, Floats]:
        """The paper's u and v at the cloud's pixels: the flows, averaged by responsibility."""
        flow = np.zeros((2, self._temperature_k.size))
        for weights, flow_px in zip(
            self._maps(weighted_by), self._flows_px(weighted_by), strict=True
        ):
            _add_weighted_flow(flow, weights, flow_px, self._cloud)
        u, v = 2 * self._settings.sigma * flow  # The paper's kernels give 2 sigma times the shift.
        return u, v


@kernel()
def _add_weighted_flow(total: Floats, weights: Floats, flow_px: Floats, cloud: Bools) -> None:
    """Add `(weights[..., None] * flow_px)[cloud].T` to `total`, of shape (2, cloud pixels)."""
    sample = 0
    for i in range(cloud.shape[0]):
        for j in range(cloud.shape[1]):
            if cloud[i, j]:
                total[0, sample] += weights[i, j] * flow_px[i, j, 0]
                total[1, sample] += weights[i, j] * flow_px[i, j, 1]
                sample += 1


def _frame_pair(previous: Scene, scene: Scene) -> FramePair | None:
    """None if there is no texture. Both frames take one scale, to keep brightness constant."""
    valid = previous.trackable & scene.trackable
    low_k, high_k, _, _ = cv2.minMaxLoc(previous.cleaned, valid.view(np.uint8))
    if low_k >= high_k:
        return None
    scale = _GREY_LEVELS / (high_k - low_k)
    pair = FramePair(previous.cleaned * scale, scene.cleaned * scale, valid)
    return pair if pair.has_texture else None
