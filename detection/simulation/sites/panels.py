"""A simulated block's power. The model is not the forecaster's, as a real plant's is not."""

import math

import cv2
import numpy as np

from detection.common.arrays import Floats
from detection.sites.description import Block

_SAMPLES = 7  # across a block: a shadow's edge is wider than their spacing in one of 300 m
_RATED_W_M2 = 1000.0
_MAX_ROTATION_DEG = 55


def sample_points(outline_m: Floats) -> Floats:
    """Points spread evenly inside an outline, or its corners if it is too thin: (points, 2)."""
    shares = (np.indices((_SAMPLES, _SAMPLES)).reshape(2, -1).T + 0.5) / _SAMPLES
    points_m = outline_m.min(axis=0) + shares * np.ptp(outline_m, axis=0)
    contour = outline_m.astype(np.float32)
    inside = [cv2.pointPolygonTest(contour, point, False) > 0 for point in points_m.tolist()]
    return points_m[inside] if any(inside) else outline_m


def block_power_kw(
    block: Block, performance_ratio: float, sun: Floats, ghi_w_m2: float, dni_w_m2: float
) -> float:
    """The power under an isotropic sky, from the block's mean global and direct irradiance."""
    normal = _normal(block, sun)
    diffuse_w_m2 = ghi_w_m2 - dni_w_m2 * sun[2]
    on_panels_w_m2 = dni_w_m2 * max(float(normal @ sun), 0) + diffuse_w_m2 * (1 + normal[2]) / 2
    power_kw = performance_ratio * block.capacity_kw * on_panels_w_m2 / _RATED_W_M2
    return min(float(power_kw), block.inverter_kw or block.capacity_kw)


def _normal(block: Block, sun: Floats) -> Floats:
    """Where the panels face, as east, north and up. Trackers don't backtrack."""
    facing_deg = block.panel_azimuth_deg
    if facing_deg is None:
        facing_deg = 180 if block.outline[0][0] >= 0 else 0
    tilt, facing = math.radians(block.panel_tilt_deg or 0), math.radians(facing_deg)
    normal = np.array(
        [math.sin(tilt) * math.sin(facing), math.sin(tilt) * math.cos(facing), math.cos(tilt)]
    )
    if block.panel_mount != "tracker":
        return normal
    sideways = np.array([math.cos(facing), -math.sin(facing), 0])
    limit = math.radians(_MAX_ROTATION_DEG)
    rotation = min(max(math.atan2(sideways @ sun, normal @ sun), -limit), limit)
    return math.cos(rotation) * normal + math.sin(rotation) * sideways
