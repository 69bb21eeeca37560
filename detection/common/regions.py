"""Masks as regions: their dilation, and statistics of their connected components."""

import cv2
import numpy as np

from detection.common.arrays import Bools, Floats, Integers


def dilate(mask: Bools, width_px: int = 3) -> Bools:
    """The dilation of a mask by a square of odd width."""
    square = np.ones((width_px, width_px), np.uint8)
    return np.asarray(cv2.dilate(mask.view(np.uint8), square)).view(bool)


class Regions:
    """The 4-connected components of a mask of shape (rows, columns).

    Attributes
    ----------
    mask
        The pixels of them all.
    sizes
        The number of pixels in each. In this and every other vector, index 0 is the background,
        which counts as empty.
    """

    def __init__(self, mask: Bools) -> None:
        self.mask = mask
        self._count, labels = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)
        self._labels = np.asarray(labels, np.int32)
        self.sizes = self.count(mask)

    def count(self, flags: Bools) -> Integers:
        """For each region, how many of its pixels are flagged in an image."""
        return np.bincount(self._labels[flags & self.mask], minlength=self._count)

    def mean(self, flags: Bools) -> Floats:
        """For each region, the share of its pixels that are flagged."""
        return self.count(flags) / np.maximum(self.sizes, 1)

    def select(self, chosen: Bools) -> Bools:
        """The mask of the regions that are `chosen`, one flag for each."""
        return self.mask & chosen.take(self._labels)
