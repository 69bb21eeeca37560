"""Compare a detector's results with a simulation's truth."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.optimize import linear_sum_assignment

from detection.common.arrays import Bytes
from detection.geometry.view import wind_vector
from detection.results import NOT_SKY, FrameResult
from detection.simulation import Truth
from detection.simulation.render import COUNTED_SHARE

SURE = 0.9
COLUMNS = (
    *("Frames", "Count right, %", "Sure and wrong, %", "Pixels right, %", "Cover error, points"),
    *("Ownership, %", "Direction, °", "Order right, %", "Height error, %", "In range, %"),
)


class Scores:
    """The samples behind each of `COLUMNS`. Errors are medians, and the rest are means."""

    def __init__(self, has_heights: bool = True) -> None:
        self.has_heights = has_heights
        self.confidences: list[tuple[float, bool]] = []
        self.samples: dict[str, list[float]] = defaultdict(list)

    def add(self, result: FrameResult, truth: Truth) -> None:
        if truth.count is not None:
            is_right = result.count == truth.count
            self.samples["count"].append(is_right)
            if result.confidence is not None:
                self.confidences.append((result.confidence, is_right))
                self.samples["sure"].append(not is_right and result.confidence >= SURE)
        unjudged = np.full_like(truth.mask, NOT_SKY)
        self._add_mask(result.maps.input_mask() if result.maps else unjudged, truth.mask)
        self._add_layers(result, truth)

    def include(self, other: Self) -> None:
        self.confidences += other.confidences
        for name, values in other.samples.items():
            self.samples[name] += values

    def row(self) -> list[str]:
        def cell(name: str, factor: int = 100, is_error: bool = False) -> str:
            values, middle = self.samples[name], np.median if is_error else np.mean
            return f"{factor * middle(values):.1f}" if values else ""

        return [
            str(len(self.samples["count"])),
            *map(cell, ("count", "sure", "pixels", "cover", "ownership")),
            cell("direction", 1, is_error=True),
            cell("order"),
            cell("height", is_error=True),
            cell("range"),
        ]

    def _add_mask(self, found: Bytes, true: Bytes) -> None:
        """Sky that was left unjudged is wrong. Ownership is each layer's share of its pixels."""
        found, true = found[true != NOT_SKY], true[true != NOT_SKY]
        judged = found != NOT_SKY
        self.samples["pixels"].append(np.mean(judged & ((found > 0) == (true > 0))))
        if judged.any():
            self.samples["cover"].append(abs(np.mean(found[judged] > 0) - np.mean(true > 0)))
        shown = [number for number in (1, 2, 3) if np.mean(true == number) >= COUNTED_SHARE]
        if len(shown) > 1:
            shares = np.array([[np.mean(found[true == n] == m) for m in (1, 2, 3)] for n in shown])
            self.samples["ownership"].append(shares[linear_sum_assignment(-shares)].mean())

    def _add_layers(self, result: FrameResult, truth: Truth) -> None:
        """Layers are paired by their winds. A true one with no partner is as wrong as can be."""
        clouds = [layer.cloud for layer in truth.layers if layer.visible >= COUNTED_SHARE]
        found = [
            (layer, layer.direction_from_deg, wind_vector(layer.direction_from_deg, speed))
            for layer in result.layers
            if layer.direction_from_deg is not None and (speed := layer.speed_per_km) is not None
        ]
        costs = [[math.dist(cloud.wind, wind) for *_, wind in found] for cloud in clouds]
        pairs = {}
        if clouds and found:
            pairs = dict(zip(*linear_sum_assignment(costs), strict=True))
        for index, cloud in enumerate(clouds):
            if index not in pairs:
                self.samples["direction"].append(180)
                self.samples["height"] += [1] * self.has_heights
                continue
            layer, direction_deg, _ = found[pairs[index]]
            turn_deg = (direction_deg - cloud.direction_from_deg + 180) % 360 - 180
            self.samples["direction"].append(abs(turn_deg))
            if layer.height_m is not None:
                self.samples["height"].append(abs(layer.height_m / cloud.height_m - 1))
            if layer.height_p10_m is not None and layer.height_p90_m is not None:
                is_inside = layer.height_p10_m <= cloud.height_m <= layer.height_p90_m
                self.samples["range"].append(is_inside)
        if len(pairs) > 1 and result.layers[0].order_known:
            self.samples["order"].append(all(a < b for a, b in pairwise(pairs.values())))
