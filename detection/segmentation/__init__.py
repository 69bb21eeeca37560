"""Tell cloud from clear sky in a cleaned frame. Each segmentation gives a probability map."""

from collections.abc import Callable

from detection.common.arrays import Floats
from detection.preprocessing.thermal import CleanedFrame
from detection.segmentation import threshold, vote

SEGMENTATIONS: dict[str, Callable[[CleanedFrame], Floats]] = {
    "threshold": threshold.cloud_probability,
    "vote": vote.cloud_probability,
}
DEFAULT_SEGMENTATION = "vote"
