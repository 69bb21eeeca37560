"""Connected components of a mask, with statistics that are taken for all of them at once.

Moving cloud makes dozens of components in every frame, which is too many to loop over in Python.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import cv2
import numpy as np

from detection.common.arrays import Bools, Bytes, Floats, Integers
from detection.kernels import kernel

_MAX_PATCHES = 40  # bounds the time of a frame that is full of small clouds
_SORT_SPACING = 4096.0  # more than the range of any image's values, and exact in binary


@dataclass(frozen=True, eq=False)
class Patches:
    """Sets of pixels in an image, as one list that is ordered by patch.

    Attributes
    ----------
    shape
        The image's rows and columns.
    pixels
        Indices into the flattened image, so that `image.take(pixels)` gives their values.
    labels
        For each of `pixels`, the number of its patch, from 0. Indexing by it turns a value for
        each patch into a value for each pixel.
    count
        The number of patches.
    """

    shape: tuple[int, ...]
    pixels: Integers
    labels: Integers
    count: int

    @classmethod
    def largest(cls, mask: Bools, min_pixels: int) -> Self:
        """The largest 4-connected components of a mask, from the largest on."""
        components = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)[1]
        pixels = np.flatnonzero(mask)
        component = components.take(pixels).astype(int)
        sizes = np.bincount(component)
        count = min(int(np.count_nonzero(sizes >= min_pixels)), _MAX_PATCHES)
        rank = np.argsort(np.argsort(-sizes, kind="stable"))
        labels = np.minimum(rank, count).take(component)  # The rest share the last label.
        order = np.argsort(labels.astype(np.uint8), kind="stable")  # Bytes sort in one pass.
        kept = order[: np.count_nonzero(labels < count)]
        return cls(mask.shape, pixels[kept], labels[kept], count)

    @cached_property
    def sizes(self) -> Integers:
        """The number of pixels in each patch."""
        return np.bincount(self.labels, minlength=self.count)

    def quantile(self, image: Floats, share: float) -> Floats:
        """The nearest-rank quantile of an image within each patch. No patch may be empty."""
        # Each patch is lifted above the one before it, so that one sort orders them all.
        lift = _SORT_SPACING * self.labels
        ordered = np.sort(image.take(self.pixels) + lift) - lift
        starts = self.sizes.cumsum() - self.sizes
        return ordered[starts + np.rint(share * (self.sizes - 1)).astype(int)]

    def share(self, flags: Bools) -> Floats:
        """The share of each patch's pixels that are flagged, or 0 if it has none."""
        return np.bincount(self.labels, flags, self.count) / np.maximum(self.sizes, 1)

    def where(self, flags: Bools) -> Self:
        """The same patches with only their flagged pixels."""
        return replace(self, pixels=self.pixels[flags], labels=self.labels[flags])

    def outlines(self, width_px: int) -> Self:
        """Each patch's dilation by a disc of odd width, less that by the next smaller disc."""
        rows, columns = np.divmod(self.pixels, self.shape[1])
        starts = np.searchsorted(self.labels, np.arange(self.count + 1))
        pixels, labels = _outlines(rows, columns, starts, *_offsets(width_px), self.shape)
        return replace(self, pixels=pixels, labels=labels)

    def mask(self) -> Bools:
        """All the patches as one image."""
        mask = np.zeros(self.shape, bool)
        mask.put(self.pixels, True)
        return mask

    def masks(self) -> Iterator[Bools]:
        """Each patch as an image of its own."""
        return (self.where(self.labels == label).mask() for label in range(self.count))


def dilate(mask: Bools, width_px: int) -> Bools:
    """The dilation of a mask by a disc of odd width."""
    return np.asarray(cv2.dilate(mask.view(np.uint8), _disc(width_px))).view(bool)


@cache
def _disc(width_px: int) -> Bytes:
    return np.asarray(cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width_px, width_px)))


@cache
def _offsets(width_px: int) -> tuple[Integers, int]:
    """The (row, column) offsets in a disc, and how many of the first fill the next smaller one."""
    inner = np.pad(_disc(width_px - 2), 1)
    offsets = np.concatenate([np.argwhere(inner), np.argwhere(_disc(width_px) > inner)])
    return np.ascontiguousarray(offsets - width_px // 2), int(inner.sum())


@kernel()
def _outlines(
    rows: Integers,
    columns: Integers,
    starts: Integers,
    offsets: Integers,
    inner_count: int,
    shape: tuple[int, ...],
) -> tuple[Integers, Integers]:
    """Shift each patch by each offset, and list the pixels that only the outer offsets reach."""
    height, width = shape
    last_visitor = np.zeros(height * width, np.int64)  # a patch's label plus one
    pixels = np.empty(len(rows) * (len(offsets) - inner_count), np.int64)
    labels = np.empty(len(pixels), np.int64)
    found = 0
    for label in range(len(starts) - 1):
        for offset in range(len(offsets)):
            down, right = offsets[offset, 0], offsets[offset, 1]
            for i in range(starts[label], starts[label + 1]):
                y, x = rows[i] + down, columns[i] + right
                if 0 <= y < height and 0 <= x < width and last_visitor[y * width + x] <= label:
                    last_visitor[y * width + x] = label + 1
                    if offset >= inner_count:
                        pixels[found], labels[found] = y * width + x, label
                        found += 1
    return pixels[:found], labels[:found]
