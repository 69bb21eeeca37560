"""The fits behind a decision, as a small JSON value that a page can plot."""

import math
from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from detection.methods.paper.hypotheses import FactorFit, Hypothesis
from detection.mixtures.samples import bin_indices
from detection.preprocessing.scene import Scene

_BARS = 24  # 15 degrees of angle each, and small enough to store with every frame


def summarise(
    hypotheses: Sequence[Hypothesis], scores: Sequence[float], scene: Scene
) -> dict[str, Any]:
    """Each hypothesis's score, mixtures and histograms. docs/paper.md lists the keys."""
    range_k = cv2.minMaxLoc(scene.temperature_k, scene.cloud.view(np.uint8))[:2]
    # Both hypotheses fit their first factor to the same values.
    shared = _histograms(hypotheses[0].fits[0])
    return {
        "temperature_range_k": _rounded(range_k),
        "hypotheses": [
            {
                "layers": len(hypothesis.shares),
                "score": round(score, 2),
                "factors": [
                    _factor(fit, _histograms(fit) if index else shared)
                    for index, fit in enumerate(hypothesis.fits)
                ],
            }
            for hypothesis, score in zip(hypotheses, scores, strict=True)
        ],
    }


def _histograms(fit: FactorFit) -> list[dict[str, Any]]:
    """One for each of the factor's features."""
    histograms = []
    for index, feature in enumerate(fit.factor.features):
        values = np.ascontiguousarray(fit.values[:, index], float)
        low, high = (-math.pi, math.pi) if feature == "angle" else cv2.minMaxLoc(values)[:2]
        counts = np.bincount(bin_indices(values, low, high, _BARS), minlength=_BARS).tolist()
        histograms.append({"feature": feature, "range": _rounded([low, high]), "counts": counts})
    return histograms


def _factor(fit: FactorFit, histograms: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "family": fit.factor.family.name,
        "q": round(fit.mixture.goodness.q, 2),
        "converged": fit.mixture.converged,
        "weights": _rounded(fit.mixture.weights.tolist()),
        "parameters": [_rounded(row) for row in fit.mixture.parameters.tolist()],
        "histograms": histograms,
    }


def _rounded(values: Sequence[float]) -> list[float]:
    """To five significant digits, which keeps the stored JSON short."""
    return [float(f"{value:.5g}") for value in values]
