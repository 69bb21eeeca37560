"""Weighted Lucas-Kanade for shifts that one linear step can't follow.

Iterating is from Lucas and Kanade (1981), and the pyramid from Bouguet (2001).
"""

from functools import cached_property
from typing import Literal

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.motion.lucas_kanade import gradient_products, lucas_kanade

Flow = Literal["single", "iterated", "pyramidal"]
_ITERATIONS = 5  # the error is then well under a pixel, where it falls at all
_LEVEL_ITERATIONS = 2
_SMALLEST_SIDE_PX = 15  # of the pyramid's top
_LONGEST_STEP_PX = 2.0  # a linear step says nothing of what lies further


class FramePair:
    """Two frames and their `valid` pixels, whose flow can be solved under many weights."""

    def __init__(self, before: Floats, after: Floats, valid: Bools) -> None:
        self._before, self._after, self._valid = before, after, valid
        self.products = gradient_products(before, after, valid)

    def flow_px(self, weights: Floats, window_px: int, tau: float, how: Flow = "single") -> Floats:
        """As `lucas_kanade`, which is the `single` step."""
        if how == "pyramidal" and min(weights.shape) >= 2 * _SMALLEST_SIDE_PX:
            coarse = self._halved.flow_px(np.asarray(cv2.pyrDown(weights)), window_px, tau, how)
            flow_px = 2 * np.asarray(cv2.pyrUp(coarse, dstsize=weights.shape[::-1]), float)
            return self._refined(flow_px, weights, window_px, tau, _LEVEL_ITERATIONS)
        flow_px = lucas_kanade(self.products, weights, window_px, tau)
        if how == "single":
            return flow_px
        flow_px = np.clip(flow_px, -_LONGEST_STEP_PX, _LONGEST_STEP_PX)
        return self._refined(flow_px, weights, window_px, tau, _ITERATIONS - 1)

    def _refined(
        self, flow_px: Floats, weights: Floats, window_px: int, tau: float, steps: int
    ) -> Floats:
        """Carry the earlier frame along the flow, and solve again about that flow."""
        grid = np.stack(list(np.indices(weights.shape)[::-1]), axis=-1)
        before, valid = self._before.astype(np.float32), self._valid.astype(np.float32)
        for _ in range(steps):
            source = (grid - flow_px).astype(np.float32)
            carried = np.asarray(cv2.remap(before, source, None, cv2.INTER_LINEAR), float)
            inside = self._valid & (cv2.remap(valid, source, None, cv2.INTER_LINEAR) > 0.99)
            products = gradient_products(carried, self._after, inside)
            products[..., 3] -= (products[..., 0:2] * flow_px).sum(axis=-1)
            products[..., 4] -= (products[..., 1:3] * flow_px).sum(axis=-1)
            step_px = lucas_kanade(products, weights, window_px, tau) - flow_px
            flow_px = flow_px + np.clip(step_px, -_LONGEST_STEP_PX, _LONGEST_STEP_PX)
        return flow_px

    @cached_property
    def _halved(self) -> "FramePair":
        before, after, valid = (
            np.asarray(cv2.pyrDown(image.astype(float)), float)
            for image in (self._before, self._after, self._valid)
        )
        return FramePair(before, after, valid > 0.9)
