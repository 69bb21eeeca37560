"""The `paper` method's evidence as small charts: each histogram with its fitted mixture."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from detection.common.arrays import Floats
from detection.mixtures import Beta, Family, Gamma, Gaussian, VonMises

# Points of a curve in each bar: enough to look smooth.
_POINTS_PER_BAR = 4
# The share of a chart's height that its tallest bar takes, which leaves room for a curve's peak.
_TALLEST = 0.85
_FAMILIES: dict[str, Family] = {one.name: one for one in (Beta(), Gamma(), VonMises())}
_TITLES = {
    "angle": "Angle of motion (°, 0 is down)",
    "magnitude": "Flow (2\N{GREEK SMALL LETTER SIGMA} pixels a frame)",
    "u": "Flow to the right (2\N{GREEK SMALL LETTER SIGMA} pixels a frame)",
    "v": "Flow downward (2\N{GREEK SMALL LETTER SIGMA} pixels a frame)",
}


@dataclass(frozen=True)
class Chart:
    """`bars` and each of `curves` are the points of an SVG shape in a box of 100 by 100."""

    title: str
    low: float
    high: float
    most_pixels: int
    bars: str
    curves: list[str]


def hypotheses(evidence: dict[str, Any]) -> list[dict[str, Any]]:
    """Each hypothesis's `layers`, `score`, `converged` and `charts`. Empty for other methods."""
    return [
        {
            "layers": hypothesis["layers"],
            "score": hypothesis["score"],
            "converged": all(factor.get("converged", True) for factor in hypothesis["factors"]),
            "charts": [
                _chart(factor, index, evidence["temperature_range_k"])
                for factor in hypothesis["factors"]
                for index in range(len(factor["histograms"]))
            ],
        }
        for hypothesis in evidence.get("hypotheses", [])
    ]


def marginals(factor: dict[str, Any], index: int, values: Floats) -> Floats:
    """Each component's weighted density in the factor's feature `index` alone."""
    parameters, size = np.array(factor["parameters"], float), len(factor["histograms"])
    if factor["family"] == "gaussian":
        moments = parameters[:, [index, size + index * (size + 1)]]
        logs = Gaussian().log_density(values[:, None], moments)
    elif factor["family"] != "bivariate-gamma":
        logs = _FAMILIES[factor["family"]].log_density(values[:, None], parameters)
    elif index == 0:
        logs = Gamma().log_density(values[:, None], parameters[:, :2] ** np.array([1, -1]))
    else:  # y / (y + rate) has a Beta density
        logs = np.array(
            [
                Beta().log_density((values / (values + rate))[:, None], np.array([[of_y, of_x]]))[0]
                + np.log(rate / (values + rate) ** 2)
                for of_x, rate, of_y in parameters
            ]
        )
    return np.asarray(np.array(factor["weights"])[:, None] * np.exp(logs), float)


def _chart(factor: dict[str, Any], index: int, range_k: list[float]) -> Chart:
    histogram = factor["histograms"][index]
    (low, high), counts = histogram["range"], np.array(histogram["counts"])
    points = _POINTS_PER_BAR * len(counts)
    across = (np.arange(points) + 0.5) / points
    pixels_per_density = counts.sum() * (high - low) / len(counts)
    curves = marginals(factor, index, low + across * (high - low)) * pixels_per_density
    top = max(counts.max(), 1) / _TALLEST

    edges = np.repeat(np.linspace(0, 1, len(counts) + 1), 2)
    if histogram["feature"].startswith("temperature"):
        low, high = range_k
    elif histogram["feature"] == "angle":
        low, high = math.degrees(low), math.degrees(high)
    return Chart(
        _TITLES.get(histogram["feature"], "Temperature (K)"),
        low,
        high,
        round(top),
        bars=_points(edges, np.pad(np.repeat(counts, 2), 1) / top),
        curves=[_points(across, curve / top) for curve in curves],
    )


def _points(across: Floats, up: Floats) -> str:
    down = 1 - np.clip(np.nan_to_num(up), 0, 2)
    return " ".join(f"{100 * x:.1f},{100 * y:.1f}" for x, y in zip(across, down, strict=True))
