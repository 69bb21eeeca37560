"""A sky in visible light, as an all-sky camera with automatic exposure records it."""

import math

import cv2
import numpy as np

from detection.common.arrays import Bools, Bytes, Floats
from detection.geometry.view import View

VISIBLE_DEPTH_RATIO = 2.0  # cloud is this much thicker to sunlight than to its own infrared
_ZENITH_BLUE = np.array([0.07, 0.17, 0.36], np.float32)  # linear red, green and blue
_HAZE = np.array([0.42, 0.48, 0.52], np.float32)
_SUNLIT_CLOUD = np.array([0.66, 0.68, 0.70], np.float32)
_GROUND = np.array([0.05, 0.06, 0.02], np.float32)
_FIXTURE = np.array([0.04, 0.05, 0.05], np.float32)
_BAND_HALF_WIDTH = 0.12  # as the sine of an angle
_ARM_HALF_WIDTH = 0.025  # likewise
_EXPOSURE_JITTER = 0.06  # the standard deviation of its logarithm
_NOISE_LEVELS = 1.5  # of 255
_GAMMA = 2.2


def sky_light(view: View, depths: list[Floats]) -> Floats:
    """Linear (red, green, blue) for the layers' infrared optical depths, lowest first."""
    up = np.maximum(view.directions[..., 2:], 0).astype(np.float32)
    haze = np.exp(-5 * up)
    light = (1 - haze) * _ZENITH_BLUE + haze * _HAZE
    daylight, forward = 1.0, np.zeros_like(up)
    if view.sun is not None:
        angle = np.arccos(np.clip(view.directions @ view.sun, -1, 1))[..., None].astype(np.float32)
        light = light + 0.25 * np.exp(-angle / 0.25) + 6 * np.exp(-angle / 0.04)
        daylight, forward = min(max(10 * view.sun[2] + 0.5, 1e-4), 1), np.exp(-angle / 0.5)
    for depth in reversed(depths):
        through = np.exp(-VISIBLE_DEPTH_RATIO * depth)[..., None]
        base = 0.45 + 0.55 * np.exp(-depth * up[..., 0] / 5)[..., None]  # thick cloud is grey
        cloud = (1 - haze) * _SUNLIT_CLOUD * base * (1 + 0.6 * forward) + haze * _HAZE
        light = through * light + (1 - through) * cloud
    return daylight * light


def fixtures(view: View) -> Bools:
    """The camera's arm, and a shadow band that follows the Sun."""
    east, north, _ = np.moveaxis(view.directions, -1, 0)
    covered = (np.abs(east) < _ARM_HALF_WIDTH) & (north > 0)
    if view.sun is not None:
        azimuth = math.atan2(view.sun[0], view.sun[1])
        along = east * math.sin(azimuth) + north * math.cos(azimuth)
        across = east * math.cos(azimuth) - north * math.sin(azimuth)
        covered |= (np.abs(across) < _BAND_HALF_WIDTH) & (along > -_BAND_HALF_WIDTH)
    return covered


def photograph(light: Floats, ground: Bools, covered: Bools, rng: np.random.Generator) -> Bytes:
    """The 8-bit picture, with an exposure that changes from frame to frame."""
    level = min(float(light[..., 2].mean()) / 0.4, 1)
    light = np.where(ground[..., None], level * _GROUND, light)
    light = np.where(covered[..., None], level * _FIXTURE, light)
    exposed = light.astype(np.float32) * rng.lognormal(0, _EXPOSURE_JITTER)
    levels = 255 * cv2.GaussianBlur(exposed, (0, 0), 0.6) ** (1 / _GAMMA)
    levels += _NOISE_LEVELS * rng.standard_normal(levels.shape, np.float32)
    return np.clip(np.rint(levels), 0, 255).astype(np.uint8)
