"""A site's figures. Those that take `results` want `SiteResult`s in time order.

`plan_figure` plays the shadows over the blocks, `power_figure` runs the measured power into the
forecast, `heights_figure` follows the layers, and `baseline_figure` shows what stereo can measure.
`record_figure` is an overview of hours of power.
"""

from detection.figures.sites.baseline import Baseline, baseline_figure, baselines
from detection.figures.sites.plan import plan_figure
from detection.figures.sites.series import heights_figure, power_figure, record_figure

__all__ = [
    "Baseline",
    "baseline_figure",
    "baselines",
    "heights_figure",
    "plan_figure",
    "power_figure",
    "record_figure",
]
