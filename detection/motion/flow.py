"""Weighted Lucas-Kanade in one step, or in several for shifts that one can't follow.

Iterating is from Lucas and Kanade (1981), and the pyramid from Bouguet (2001).
"""

from functools import cached_property
from typing import Literal

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats
from detection.motion.lucas_kanade import derivatives, lucas_kanade

Flow = Literal["single", "iterated", "pyramidal"]
_ITERATIONS = 5  # the error is then well under a pixel, where it falls at all
_LEVEL_ITERATIONS = 2  # at each finer level of the pyramid, which starts close
_MIN_SIDE_PX = 15  # of the pyramid's top: about one window
_MAX_STEP_PX = 2.0  # a linear step says nothing of what lies further
_VALID_WARPED = 0.99  # a warped pixel is valid if all that it was interpolated from is
_VALID_HALVED = 0.9  # the pyramid's filter is wider, and its outer taps hardly matter


class FramePair:
    """Two frames, whose optical flow can be solved under many weights.

    Parameters
    ----------
    before, after
        Images of shape (rows, columns), on one scale of brightness.
    valid
        The pixels to use, of the same shape.
    """

    def __init__(self, before: Floats, after: Floats, valid: Bools) -> None:
        self._before, self._after, self._valid = before, after, valid
        self._derivatives = derivatives(before, after, valid)

    @property
    def has_texture(self) -> bool:
        """Whether the valid pixels have any gradient to follow."""
        return cv2.hasNonZero(self._derivatives.x) or cv2.hasNonZero(self._derivatives.y)

    def flow_px(self, weights: Floats, window_px: int, tau: float, how: Flow = "single") -> Floats:
        """Each pixel's shift from `before` to `after`, right and down: shape (rows, columns, 2).

        Parameters
        ----------
        weights, window_px, tau
            Each pixel's weight, the window's width and the ridge, as `lucas_kanade` takes them.
        how
            One linear step; several, each from the last one's result; or several on halved frames
            first, and then a few at each finer size.
        """
        if how == "pyramidal" and min(weights.shape) >= 2 * _MIN_SIDE_PX:
            coarse = self._halved.flow_px(np.asarray(cv2.pyrDown(weights)), window_px, tau, how)
            flow_px = 2 * np.asarray(cv2.pyrUp(coarse, dstsize=weights.shape[::-1]), float)
            return self._refine(flow_px, weights, window_px, tau, _LEVEL_ITERATIONS)
        flow_px = lucas_kanade(self._derivatives, weights, window_px, tau)
        if how == "single":
            return flow_px
        flow_px = np.clip(flow_px, -_MAX_STEP_PX, _MAX_STEP_PX)
        return self._refine(flow_px, weights, window_px, tau, _ITERATIONS - 1)

    def _refine(
        self, flow_px: Floats, weights: Floats, window_px: int, tau: float, steps: int
    ) -> Floats:
        """Warp the earlier frame along the flow, and solve the equation linearised about it."""
        grid = np.stack(list(np.indices(weights.shape)[::-1]), axis=-1)
        before, valid = self._before.astype(np.float32), self._valid.astype(np.float32)
        for _ in range(steps):
            source = (grid - flow_px).astype(np.float32)
            warped = np.asarray(cv2.remap(before, source, None, cv2.INTER_LINEAR), float)
            was_valid = cv2.remap(valid, source, None, cv2.INTER_LINEAR) > _VALID_WARPED
            terms = derivatives(warped, self._after, self._valid & was_valid)
            u, v = np.moveaxis(flow_px, -1, 0)
            terms = terms._replace(t=terms.t - terms.x * u - terms.y * v)
            step_px = lucas_kanade(terms, weights, window_px, tau) - flow_px
            flow_px = flow_px + np.clip(step_px, -_MAX_STEP_PX, _MAX_STEP_PX)
        return flow_px

    @cached_property
    def _halved(self) -> "FramePair":
        before, after, valid = (
            np.asarray(cv2.pyrDown(image.astype(float)), float)
            for image in (self._before, self._after, self._valid)
        )
        return FramePair(before, after, valid > _VALID_HALVED)
