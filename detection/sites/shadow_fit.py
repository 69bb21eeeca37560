"""What the blocks' measured power tells of the cloud that shades them.

The higher a layer, the larger and the faster are the shadows that a camera's picture of it stands
for. So the height at which those fit the blocks best is a measurement, and it needs only one
camera. The same test tells which of two cameras that disagree has the right clock, or north.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import softmax

from detection.common.arrays import Floats
from detection.sites import sky_grid
from detection.sites.heights import HIGHEST_M, Estimate
from detection.sites.plan import Ground
from detection.sites.plant import Measured
from detection.sites.results import HeightSource
from detection.sites.shadows import Shadows
from detection.sites.views import CameraView

_LOG_HEIGHTS = np.arange(math.log(400), math.log(HIGHEST_M), 0.1)
_FINE_LOG_HEIGHTS = np.arange(_LOG_HEIGHTS[0], _LOG_HEIGHTS[-1], 0.02)
_MEMORY_S = 1800.0  # a fit needs many clouds to pass
_MAX_SAMPLES = 4  # of a minute
_MAX_POINTS = 600  # on the ground: a plant of many blocks needs few points in each
_INDEPENDENT_SHARE = 0.15  # of a minute's values at up to nine blocks: neighbours err alike
_LEAST_MINUTES = 4.0
_LEAST_EXPLAINED = 0.25  # of the index's variance, for a fit to mean anything
_PEAK_NATS = 6.0  # over the median height: a faint layer gives less by chance
_LEAST_ERROR = 0.07  # of a height: a lens, a clock and the outlines are never exact
_SURE_NATS = 3.0  # by which another camera must fit better, to be taken for the right one


@dataclass(eq=False)
class Fits:
    """Straight lines from the shadows of several candidates to the measured index.

    Attributes
    ----------
    moments
        Fading sums of the products of 1, transmission and index, shape (candidates, 3, 3).
    minutes, values
        How many minutes and how many independent values they hold.
    """

    moments: Floats
    time_s: float
    minutes: float = 0.0
    values: float = 0.0

    def update(self, time_s: float, transmissions: Floats, indices: Floats) -> None:
        """Take in a minute's indices (samples, blocks), and each candidate's shadows for them."""
        is_known = np.isfinite(indices)
        shade = transmissions[:, is_known]
        rows = np.stack(np.broadcast_arrays(1.0, shade, indices[is_known]), axis=1)
        kept = math.exp((self.time_s - time_s) / _MEMORY_S)
        self.moments = kept * self.moments + rows @ rows.swapaxes(1, 2) / shade.shape[1]
        self.values = kept * self.values + _INDEPENDENT_SHARE * min(
            shade.shape[1], 9 * _MAX_SAMPLES
        )
        self.minutes, self.time_s = kept * self.minutes + 1, time_s

    def log_likelihoods(self) -> Floats | None:
        """Of each candidate, but for a constant. None until one of them fits."""
        means = self.moments[:, 0, 1:] / self.minutes
        spread = self.moments[:, 1:, 1:] / self.minutes - means[:, None] * means[..., None]
        explained = spread[:, 0, 1].clip(0) ** 2 / (
            (spread[:, 0, 0] + 1e-4) * (spread[:, 1, 1] + 1e-4)
        )
        if self.minutes < _LEAST_MINUTES or explained.max() < _LEAST_EXPLAINED:
            return None
        return -self.values / 2 * np.log1p(-explained)


@dataclass
class ShadowFit:
    """The fits of each layer's height, by its identity as text, and of the right camera.

    `anchors` has a candidate for each camera's clock, and then for each one's north.
    """

    heights: dict[str, Fits] = field(default_factory=dict)
    anchors: Fits | None = None

    @property
    def anchor_errors(self) -> Floats | None:
        """1 for each camera that is surely not the right one: shape (clock or north, cameras)."""
        if self.anchors is None or (scores := self.anchors.log_likelihoods()) is None:
            return None
        scores = scores.reshape(2, -1)
        return (scores < scores.max(axis=1, keepdims=True) - _SURE_NATS).astype(float)

    def update(
        self, shadows: Shadows, ground: Ground, views: list[CameraView], measured: Measured
    ) -> None:
        """Take in a minute's measurements, and give the layers what heights they tell."""
        time_s = shadows.time_s
        self.heights = {
            k: one for k, one in self.heights.items() if time_s - one.time_s < _MEMORY_S
        }
        rows = np.flatnonzero(np.isfinite(measured.indices).any(axis=1))[-_MAX_SAMPLES:]
        if not rows.size:
            return
        leads_s, indices = measured.leads_s[rows], measured.indices[rows]
        points_m = ground.points_m.reshape(indices.shape[1], -1, 2)
        points_m = points_m[:, :: math.ceil(len(ground.points_m) / _MAX_POINTS)]
        self._fit_heights(shadows, points_m, leads_s, indices)
        if any(view.clock_offset_s or view.north_offset_deg for view in views):
            self._fit_anchors(shadows, points_m, leads_s, indices, views)

    def _fit_heights(
        self, shadows: Shadows, points_m: Floats, leads_s: Floats, indices: Floats
    ) -> None:
        time_s, ground_m, suns = shadows.time_s, points_m.reshape(-1, 2), shadows.suns(leads_s)
        present = shadows.by_layer(ground_m, leads_s)[:, 0]
        darkest = min(shadows.mosaics, key=lambda one: one.mean)
        for place, mosaic in enumerate(shadows.mosaics):
            heights = mosaic.layer.heights
            known = heights.combined(time_s, without=HeightSource.SHADOWS)
            # The darkest layer is always fitted: stereo alone may not tell height from clock.
            is_needless = known and known.estimate.error < _LEAST_ERROR and mosaic is not darkest
            if mosaic.layer.wind is None or is_needless:
                continue
            lines = [mosaic.sight_lines(ground_m, suns, math.exp(one)) for one in _LOG_HEIGHTS]
            own = mosaic.read(np.concatenate(lines), np.tile(leads_s, len(lines)))[0]
            others = np.delete(present, place, axis=0).prod(axis=0)
            shade = own.reshape(len(lines), *others.shape) * others
            fits = self.heights.setdefault(str(mosaic.layer.identity), _no_fits(len(lines), time_s))
            fits.update(
                time_s, shade.reshape(len(lines), *indices.shape, -1).mean(axis=-1), indices
            )
            scores = fits.log_likelihoods()
            if scores is not None and scores.max() - np.median(scores) > _PEAK_NATS:
                posterior = softmax(np.interp(_FINE_LOG_HEIGHTS, _LOG_HEIGHTS, scores))
                found = Estimate.from_posterior(_FINE_LOG_HEIGHTS, posterior, time_s)
                error = math.hypot(found.error, _LEAST_ERROR)
                heights.add(HeightSource.SHADOWS, Estimate(found.log_height, error, time_s))

    def _fit_anchors(
        self,
        shadows: Shadows,
        points_m: Floats,
        leads_s: Floats,
        indices: Floats,
        views: list[CameraView],
    ) -> None:
        """Were a camera right, its offset would have been wrongly added to all the pictures."""
        ground_m, suns = points_m.reshape(-1, 2), shadows.suns(leads_s)
        candidates = [(view.clock_offset_s, 0.0) for view in views]
        candidates += [(0.0, view.north_offset_deg) for view in views]
        shade = np.ones((len(candidates), leads_s.size, len(ground_m)))
        for mosaic in shadows.mosaics:
            lines = mosaic.sight_lines(ground_m, suns, mosaic.layer.height_m).T
            wind = np.zeros(2) if mosaic.layer.wind is None else mosaic.layer.wind
            for own, (offset_s, offset_deg) in zip(shade, candidates, strict=True):
                own *= mosaic.read(sky_grid.turned(lines, offset_deg).T - wind * offset_s, leads_s)[
                    0
                ]
        self.anchors = self.anchors or _no_fits(len(candidates), shadows.time_s)
        self.anchors.update(
            shadows.time_s, shade.reshape(len(shade), *indices.shape, -1).mean(axis=-1), indices
        )


def _no_fits(candidates: int, time_s: float) -> Fits:
    return Fits(np.zeros((candidates, 3, 3)), time_s)
