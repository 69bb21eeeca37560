"""Heights that one instrument gives by itself: a thermal camera, or a ceilometer."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from detection.methods.base import FoundLayer
from detection.methods.tracker.cloud_bases import CloudBase, CloudBases
from detection.sites.heights import Z_90, Estimate
from detection.sites.layers import SharedLayer
from detection.sites.results import HeightSource
from detection.sites.views import CameraView

_PLAIN_TEMPERATURE_ERROR = 0.35  # of a method that gives no range: it takes all cloud for opaque
_LEAST_TEMPERATURE_ERROR = 0.05  # the lapse rate is never known better
_SAME_TIME_S = 300.0  # cameras' heights from within this time are averaged
_BASE_ERROR = 0.04  # a ceilometer is exact, but sees one point of an uneven base
_DEALT_BASE_ERROR = 0.1  # of a base that only its layer's speed vouches for
_SAME_CLOUD_ERROR = 0.1  # the cameras see a cloud's sides too, above its base
_SAME_CLOUD_SIGMAS = 2.5


def by_temperature(layer: SharedLayer, views: dict[str, CameraView]) -> Estimate | None:
    """The mean of the thermal cameras' latest heights for a layer.

    They assume the same air, so they err together, and two are no surer than one.
    """
    estimates = []
    for name, sighting in layer.sightings.items():
        own = sighting.layer
        if not (views[name].is_thermal and own.height_m and own.height_m > 0):
            continue
        error = _PLAIN_TEMPERATURE_ERROR
        if own.height_p10_m and own.height_p90_m:
            error = math.log(own.height_p90_m / own.height_p10_m) / (2 * Z_90)
        height_m = max(own.height_m + views[name].position_m.item(2), own.height_m / 2)
        estimates.append(
            (math.log(height_m), max(error, _LEAST_TEMPERATURE_ERROR), sighting.time_s)
        )
    if not estimates:
        return None
    values, errors, times_s = np.array(estimates).T
    weights = (times_s.max() - times_s <= _SAME_TIME_S) / errors**2
    log_height, error = np.average([values, errors], axis=1, weights=weights).tolist()
    return Estimate(log_height, error, float(times_s.max()))


def by_ceilometer(
    layers: Sequence[SharedLayer], bases: CloudBases, time_s: float
) -> list[Estimate | None]:
    """Each layer's base, if the ceilometer has reported one that can be its.

    A layer with a height from elsewhere takes the base that agrees with it. The other bases are
    dealt to the other layers by their speeds, as they are for a single camera.
    """
    estimates: list[Estimate | None] = [None] * len(layers)
    heights = [layer.heights.combined(time_s, HeightSource.CEILOMETER) for layer in layers]
    known = [(row, height.estimate) for row, height in enumerate(heights) if height]
    sigmas = np.reshape(
        [own.sigmas_from(_of(base, _SAME_CLOUD_ERROR)) for _, own in known for base in bases.bases],
        (len(known), len(bases.bases)),
    )
    free = list(bases.bases)
    for row, column in zip(*linear_sum_assignment(sigmas.clip(0, _SAME_CLOUD_SIGMAS)), strict=True):
        if sigmas[row, column] < _SAME_CLOUD_SIGMAS:
            estimates[known[row][0]] = _of(bases.bases[column], _BASE_ERROR)
            free.remove(bases.bases[column])
    rows = [row for row, height in enumerate(heights) if height is None]
    unknown = [
        FoundLayer(np.empty(0), None, wind=one.wind, identity=one.identity, order_known=False)
        for one in (layers[row] for row in rows)
    ]
    for row, height_m in zip(rows, CloudBases(free).assign(unknown, time_s), strict=True):
        dealt = (_of(base, _DEALT_BASE_ERROR) for base in free if base.height_m == height_m)
        estimates[row] = next(dealt, None)
    return estimates


def _of(base: CloudBase, error: float) -> Estimate:
    return Estimate(math.log(base.height_m), error, base.time_s)
