"""Fit a fixed camera to sightings of the Sun, and weigh one kind of camera against another.

A day's arc alone leaves much open: a shifted centre looks like a tilt, and so does a wrong clock.
So each parameter has a prior that says how cameras are usually built and mounted. The fit is the
posterior's mode, and Laplace's approximation gives its uncertainty and each hypothesis's evidence
(MacKay, 1992).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from detection.calibration.rim import Rim
from detection.calibration.sightings import Sightings
from detection.camera import MAX_DISTORTION, Camera
from detection.common.arrays import Bools, Floats
from detection.geometry.pose import tilt_rotation
from detection.geometry.view import View

# The priors of the parameters. `STD` is a standard deviation.
_LEVELLED_TILT_STD_DEG = 2.0  # as a spirit level leaves it
_UNLEVELLED_TILT_STD_DEG = 20.0  # a camera that was aimed at a part of the sky
_DISTORTION_STD = 0.08  # most lenses are near their ideal projection
_CENTRE_STD = {"fisheye": 0.03, "pinhole": 0.01}  # of the diagonal, about the frame's middle
_RIM_CENTRE_STD = 0.012  # of its radius, if all of it is seen: a skyline is no perfect circle
_RIM_ANGLE_DEG = 89.0  # from the axis: a rim is usually the horizon
_RIM_ANGLE_STD_DEG = 7.0  # but may be a skyline, or the end of the lens's field
_USUAL_FOCAL = {"fisheye": 0.28, "pinhole": 0.65}  # of the diagonal: a whole circle, and 75°
_LOG_FOCAL_STD = 0.5  # within a factor of three, at two deviations

# The priors of the hypotheses, as log odds against them.
_NEAR_CLOCK_H = 2  # summer time, or the next time zone
_NEAR_CLOCK_PENALTY = 3.5
_FAR_CLOCK_PENALTY = 5.0
_MIRROR_PENALTY = 1.5
_UNLEVELLED_PENALTY = {"fisheye": 3.0, "pinhole": 1.0}  # only a narrow lens needs aiming

# How far a spot may lie from the Sun.
_SUN_ERROR = 0.001  # of the diagonal
_MIN_SUN_ERROR_PX = 0.15  # as well as a centroid can be found
_GLARE_ERROR = 0.03  # of the radius of a round spot
_CLOUD_ERROR = 0.3  # of the radius of one that cloud adjoins
_STUDENT_DEGREES = 4.0  # of freedom: cloud at times shifts a spot by far more

_MAX_TILT_DEG = 80.0  # keeps the optimiser's trial cameras valid
_MAX_LOG_FOCAL_PX = 12.0  # likewise


class Parameters(NamedTuple):
    """What is fitted of a fixed camera, or the standard deviations of that."""

    centre_x_px: float
    centre_y_px: float
    log_focal_px: float
    top_azimuth_deg: float = 0.0
    tilt_east_deg: float = 0.0
    tilt_north_deg: float = 0.0
    distortion: float = 0.0


@dataclass(frozen=True)
class Hypothesis:
    """A kind of camera. With `is_unlevelled`, its tilt may be large."""

    lens: str
    mirrored: bool
    clock_ahead_h: float = 0
    is_unlevelled: bool = False
    has_tilt: bool = True
    has_distortion: bool = True

    @property
    def free(self) -> Bools:
        """For each of the `Parameters`, whether it is fitted. The others stay at 0."""
        optional = {
            "tilt_east_deg": self.has_tilt,
            "tilt_north_deg": self.has_tilt,
            "distortion": self.has_distortion,
        }
        return np.array([optional.get(name, True) for name in Parameters._fields])

    @property
    def neg_log_prior(self) -> float:
        """The log odds against it, beside a level camera with no mirror and a right clock."""
        is_near = abs(self.clock_ahead_h) <= _NEAR_CLOCK_H
        return (
            (_NEAR_CLOCK_PENALTY if is_near else _FAR_CLOCK_PENALTY) * bool(self.clock_ahead_h)
            + _MIRROR_PENALTY * self.mirrored
            + _UNLEVELLED_PENALTY[self.lens] * self.is_unlevelled
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """The best camera under one hypothesis.

    Attributes
    ----------
    values, stds, prior_stds
        The posterior's mode, and the standard deviations of the posterior and of the prior.
    cost
        Minus the log of the hypothesis's posterior probability, up to a constant: its evidence
        and its prior together. Lower is likelier.
    """

    hypothesis: Hypothesis
    camera: Camera
    values: Parameters
    stds: Parameters
    prior_stds: Parameters
    cost: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Sightings of the Sun in frames of `shape`. `error_scale` multiplies their expected errors."""

    sightings: Sightings
    shape: tuple[int, int]
    rim: Rim | None
    error_scale: float = 1.0

    def solve(self, hypothesis: Hypothesis, start: Parameters | None = None) -> Fit:
        """Fit a camera of one kind, by least squares with Student's t as the loss."""
        prior, prior_stds = self._prior(hypothesis)
        start = start or self._start(hypothesis, prior)
        means = np.array(prior._replace(top_azimuth_deg=start.top_azimuth_deg))
        free, scales = hypothesis.free, np.array(prior_stds)
        weights = np.sqrt(self.sightings.weights)

        # The optimiser works on the free parameters, in standard deviations from their priors.
        def values_of(standardised: Floats) -> Parameters:
            values = means.copy()
            values[free] += standardised * scales[free]
            return Parameters(*values.tolist())

        def residuals(standardised: Floats) -> Floats:
            camera = self._camera(hypothesis, values_of(standardised))
            errors = self.residuals_px(camera, hypothesis.clock_ahead_h) / self.errors_px[:, None]
            squared = (errors**2).sum(axis=1) + 1e-12
            loss = (_STUDENT_DEGREES + 2) * np.log1p(squared / _STUDENT_DEGREES)
            robust = errors * (np.sqrt(loss / squared) * weights)[:, None]
            return np.concatenate([robust.ravel(), standardised, self._rim_residual(camera)])

        first = ((np.array(start) - means) / scales)[free]
        found = least_squares(residuals, first, method="lm", max_nfev=400)
        information, values = found.jac.T @ found.jac, values_of(found.x)
        stds = np.zeros(len(means))
        stds[free] = np.sqrt(np.diag(np.linalg.inv(information))) * scales[free]
        cost = found.cost + np.linalg.slogdet(information)[1] / 2 + hypothesis.neg_log_prior
        camera = self._camera(hypothesis, values)
        return Fit(hypothesis, camera, values, Parameters(*stds.tolist()), prior_stds, float(cost))

    def view(self, camera: Camera) -> View:
        """A fixed camera's view of these frames, which is the same at any time."""
        return View(camera, self.sightings.times_s[0], self.shape)

    def residuals_px(self, camera: Camera, clock_ahead_h: float) -> Floats:
        """From each spot to where a camera puts the Sun, of shape (spots, 2)."""
        placed = self.view(camera).pixels(self.sightings.sun_directions(clock_ahead_h))
        return np.nan_to_num(placed - self.sightings.pixels, nan=self._diagonal_px)

    @cached_property
    def errors_px(self) -> Floats:
        """The standard deviation of each spot's place, along either axis."""
        spots = self.sightings
        glare_px = spots.radii_px * (_GLARE_ERROR + _CLOUD_ERROR * (1 - spots.roundness))
        sun_px = max(_SUN_ERROR * self._diagonal_px, _MIN_SUN_ERROR_PX)
        return self.error_scale * np.hypot(sun_px, glare_px)

    @property
    def _diagonal_px(self) -> float:
        return math.hypot(*self.shape)

    def _prior(self, hypothesis: Hypothesis) -> tuple[Parameters, Parameters]:
        """The means and the standard deviations."""
        x, y = (np.array(self.shape[::-1]) - 1) / 2
        off_px = _CENTRE_STD[hypothesis.lens] * self._diagonal_px
        if rim := self.rim:
            (x, y), off_px = rim.centre_px, _RIM_CENTRE_STD * rim.radius_px / rim.share
        log_focal_px = math.log(_USUAL_FOCAL[hypothesis.lens] * self._diagonal_px)
        tilt_deg = _UNLEVELLED_TILT_STD_DEG if hypothesis.is_unlevelled else _LEVELLED_TILT_STD_DEG
        stds = Parameters(off_px, off_px, _LOG_FOCAL_STD, 180, tilt_deg, tilt_deg, _DISTORTION_STD)
        return Parameters(x, y, log_focal_px), stds

    def _rim_residual(self, camera: Camera) -> list[float]:
        if self.rim is None:
            return []
        lens = self.view(camera).lens
        forward = lens.rays(lens.centre + np.array([self.rim.radius_px, 0]))[2]
        return [(math.degrees(math.acos(forward)) - _RIM_ANGLE_DEG) / _RIM_ANGLE_STD_DEG]

    def _start(self, hypothesis: Hypothesis, prior: Parameters) -> Parameters:
        """Try some focal lengths, each with the rotation that best fits it (Wahba, 1965)."""
        suns, tried = self.sightings.sun_directions(hypothesis.clock_ahead_h), []
        zenith = np.array([0.0, 0, 1])  # is matched with itself, to hold a short arc level
        weights = [*np.ones(len(suns)), len(suns) * (1e-4 if hypothesis.is_unlevelled else 0.05)]
        for log_focal_px in prior.log_focal_px + np.linspace(-1, 1.2, 23):
            values = prior._replace(log_focal_px=log_focal_px)
            view = self.view(self._camera(hypothesis, values))
            rays = view.lens.rays(self.sightings.pixels) @ view.axes
            rotation, residual = Rotation.align_vectors(
                np.vstack([suns, zenith]), np.vstack([rays, zenith]), weights
            )
            tried.append((residual, values, rotation.as_matrix()))
        _, values, matrix = min(tried, key=lambda one: one[0])
        east, north, up = matrix[:, 2]
        tilt_deg, azimuth = math.degrees(math.acos(min(up, 1))), math.atan2(east, north)
        top = tilt_rotation(tilt_deg, math.degrees(azimuth)).T @ matrix[:, 1]
        return values._replace(
            top_azimuth_deg=math.degrees(math.atan2(top[0], top[1])),
            tilt_east_deg=tilt_deg * math.sin(azimuth),
            tilt_north_deg=tilt_deg * math.cos(azimuth),
        )

    def _camera(self, hypothesis: Hypothesis, values: Parameters) -> Camera:
        focal_px = math.exp(min(max(values.log_focal_px, 0), _MAX_LOG_FOCAL_PX))
        keys = {
            "lens": hypothesis.lens,
            "mirrored": hypothesis.mirrored,
            "centre_px": (values.centre_x_px, values.centre_y_px),
            "top_azimuth_deg": values.top_azimuth_deg % 360,
            "frame_px": self.shape[::-1],
        }
        if hypothesis.lens == "fisheye":
            keys["horizon_radius_px"] = focal_px * math.pi / 2
        else:
            keys["diagonal_fov_deg"] = 2 * math.degrees(math.atan(self._diagonal_px / 2 / focal_px))
        if hypothesis.has_tilt:
            tilt_deg = values.tilt_east_deg, values.tilt_north_deg
            keys["tilt_deg"] = min(math.hypot(*tilt_deg), _MAX_TILT_DEG)
            keys["tilt_azimuth_deg"] = math.degrees(math.atan2(*tilt_deg)) % 360
        if hypothesis.has_distortion:
            keys["distortion"] = min(max(values.distortion, -MAX_DISTORTION), MAX_DISTORTION)
        return self.sightings.site.model_copy(update=keys)
