"""Sites: one forecast for a whole plant, from any number of cameras and its measurements.

A site stands downstream of its cameras. Each camera's `Detector` steps as ever, and each of its
frames is boiled down to a `Digest`. On every whole minute the forecaster takes what has come:

    forecaster = SiteForecaster(site, {"east": camera, "west": other_camera})
    digest = Digest.of(camera, frame, detector.step(frame))     # to_bytes, from_bytes
    reading = Reading(time, block_kw={"A1": 3059.0})
    result = forecaster.step(minute, {"east": [digest]}, [reading])     # a SiteResult
    forecaster = SiteForecaster.restore(forecaster.save())

`replay` steps through recorded digests and readings, minute by minute. `height_error` and
`resolvable_heights_m` say what a baseline can do for stereo. `Plan` turns places into metres.
"""

from detection.sites.baseline import height_error, resolvable_heights_m
from detection.sites.description import TOTAL, Block, Site
from detection.sites.digest import Digest
from detection.sites.forecaster import LONGEST_SILENCE, SiteForecaster, replay, whole_minute
from detection.sites.plan import Plan
from detection.sites.readings import Reading
from detection.sites.results import (
    HORIZONS_S,
    Basis,
    CameraState,
    HeightSource,
    IrradianceMaps,
    PowerSeries,
    SiteLayer,
    SiteResult,
)

__all__ = [
    "HORIZONS_S",
    "LONGEST_SILENCE",
    "TOTAL",
    "Basis",
    "Block",
    "CameraState",
    "Digest",
    "HeightSource",
    "IrradianceMaps",
    "Plan",
    "PowerSeries",
    "Reading",
    "Site",
    "SiteForecaster",
    "SiteLayer",
    "SiteResult",
    "height_error",
    "replay",
    "resolvable_heights_m",
    "whole_minute",
]
