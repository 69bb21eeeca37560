"""Fit a fixed camera to the Sun's places, and weigh one kind of camera against another.

A day's arc alone leaves much open: a shifted centre looks like a tilt, and so does a wrong clock.
So each unknown has a prior that says how cameras are usually built and mounted. The fit is the
posterior's mode, and Laplace's approximation gives its uncertainty and each hypothesis's evidence
(MacKay, 1992).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from detection.calibration.rim import Rim
from detection.calibration.sightings import Sightings
from detection.camera import MAX_DISTORTION, Camera
from detection.common.arrays import Floats
from detection.geometry.pose import leaning
from detection.geometry.view import View

X, Y, SCALE, NORTH, TILT_EAST, TILT_NORTH, DISTORTION = range(7)
"""The unknowns. The scale is the log of the focal length in pixels, and angles are in degrees."""
_LEVEL_DEG, _LEANING_DEG = 2.0, 20.0  # the spread of a levelled camera's tilt, and of another's
_DISTORTION = 0.08
_OFF_MIDDLE = {"fisheye": 0.03, "pinhole": 0.01}  # of the diagonal
_OFF_RIM = 0.012  # of its radius, if all of it is seen: a skyline is no perfect circle
_RIM_DEG, _RIM_SPREAD_DEG = 89.0, 7.0  # from the axis
_USUAL_FOCAL, _FOCAL_SPREAD = {"fisheye": 0.28, "pinhole": 0.65}, 0.5  # of the diagonal; in logs
_SUN_ERROR, _SUN_ERROR_PX = 0.001, 0.15  # of the diagonal, and the least
_GLARE_ERROR, _CLOUD_ERROR = 0.03, 0.3  # of a spot's radius: if it is round, and if it is not
_TAILS = 4.0  # Student's degrees of freedom, since cloud now and then shifts a spot by far more


@dataclass(frozen=True)
class Hypothesis:
    """A kind of camera. With `is_leaning`, nobody tried to level it."""

    lens: str
    mirrored: bool
    clock_ahead_h: float = 0
    is_leaning: bool = False
    has_tilt: bool = True
    has_distortion: bool = True

    @property
    def unknowns(self) -> list[int]:
        tilt, distortion = [TILT_EAST, TILT_NORTH], [DISTORTION]
        return [X, Y, SCALE, NORTH, *tilt * self.has_tilt, *distortion * self.has_distortion]

    @property
    def surprise(self) -> float:
        """Minus the log of its prior odds, against a level camera with a right clock."""
        clock = 0 if not self.clock_ahead_h else 3.5 if abs(self.clock_ahead_h) <= 2 else 5
        return clock + 1.5 * self.mirrored + (1 if self.lens == "pinhole" else 3) * self.is_leaning


@dataclass(frozen=True, eq=False)
class Fit:
    """`values` and their standard deviations go by the unknowns. `surprise` is -log evidence."""

    hypothesis: Hypothesis
    camera: Camera
    values: Floats
    spreads: Floats
    prior_spreads: Floats
    surprise: float


@dataclass(frozen=True, eq=False)
class Problem:
    """The Sun's places in frames of `shape`. `noise` scales the errors that they are expected."""

    suns: Sightings
    shape: tuple[int, int]
    rim: Rim | None
    noise: float = 1.0

    def solve(self, hypothesis: Hypothesis, start: Floats | None = None) -> Fit:
        """The best camera of one kind."""
        free, (means, spreads) = hypothesis.unknowns, self._prior(hypothesis)
        start = self._start(hypothesis, means) if start is None else start
        means[NORTH] = start[NORTH]
        weights = np.sqrt(self.suns.shares)

        def values_of(scaled: Floats) -> Floats:
            values = means.copy()
            values[free] += scaled * spreads[free]
            return values

        def residuals(scaled: Floats) -> Floats:
            camera = self._camera(hypothesis, values_of(scaled))
            misses = self.misses_px(camera, hypothesis.clock_ahead_h) / self.errors_px[:, None]
            squared = (misses**2).sum(axis=1) + 1e-12
            softened = np.sqrt((_TAILS + 2) * np.log1p(squared / _TAILS) / squared)
            return np.concatenate(
                [(misses * (softened * weights)[:, None]).ravel(), scaled, self._off_rim(camera)]
            )

        found = least_squares(
            residuals, ((start - means) / spreads)[free], method="lm", max_nfev=400
        )
        information, values = found.jac.T @ found.jac, values_of(found.x)
        uncertain = np.zeros(len(means))
        uncertain[free] = np.sqrt(np.diag(np.linalg.inv(information))) * spreads[free]
        surprise = found.cost + np.linalg.slogdet(information)[1] / 2 + hypothesis.surprise
        camera = self._camera(hypothesis, values)
        return Fit(hypothesis, camera, values, uncertain, spreads, float(surprise))

    def misses_px(self, camera: Camera, clock_ahead_h: float) -> Floats:
        """From each spot to where a camera puts the Sun."""
        placed = View(camera, self.suns.times_s[0], self.shape).pixels(
            self.suns.suns(clock_ahead_h)
        )
        return np.nan_to_num(placed - self.suns.pixels, nan=self._diagonal_px)

    @cached_property
    def errors_px(self) -> Floats:
        """How far each spot may well lie from the Sun, along either axis."""
        glare = self.suns.radii_px * (_GLARE_ERROR + _CLOUD_ERROR * (1 - self.suns.roundness))
        return self.noise * np.hypot(max(_SUN_ERROR * self._diagonal_px, _SUN_ERROR_PX), glare)

    @property
    def _diagonal_px(self) -> float:
        return math.hypot(*self.shape)

    def _prior(self, hypothesis: Hypothesis) -> tuple[Floats, Floats]:
        centre = (np.array(self.shape[::-1]) - 1) / 2
        off_px = _OFF_MIDDLE[hypothesis.lens] * self._diagonal_px
        if self.rim:
            centre, off_px = self.rim.centre_px, _OFF_RIM * self.rim.radius_px / self.rim.share
        scale = math.log(_USUAL_FOCAL[hypothesis.lens] * self._diagonal_px)
        tilt_deg = _LEANING_DEG if hypothesis.is_leaning else _LEVEL_DEG
        spreads = [off_px, off_px, _FOCAL_SPREAD, 180, tilt_deg, tilt_deg, _DISTORTION]
        return np.array([*centre, scale, 0, 0, 0, 0]), np.array(spreads)

    def _off_rim(self, camera: Camera) -> list[float]:
        if self.rim is None:
            return []
        lens = View(camera, self.suns.times_s[0], self.shape).lens
        forward = lens.rays(lens.centre + np.array([self.rim.radius_px, 0]))[2]
        return [(math.degrees(math.acos(forward)) - _RIM_DEG) / _RIM_SPREAD_DEG]

    def _start(self, hypothesis: Hypothesis, means: Floats) -> Floats:
        """For some focal lengths, the turn that best lays the rays on the Sun's (Wahba, 1965)."""
        suns, tried = self.suns.suns(hypothesis.clock_ahead_h), []
        zenith = np.tile([0.0, 0, 1], (1, 1))  # holds a short arc level
        for scale in means[SCALE] + np.linspace(-1, 1.2, 23):
            values = np.array([means[X], means[Y], scale, 0, 0, 0, 0])
            view = View(self._camera(hypothesis, values), self.suns.times_s[0], self.shape)
            rays = view.lens.rays(self.suns.pixels) @ view.axes
            weights = [*np.ones(len(suns)), len(suns) * (1e-4 if hypothesis.is_leaning else 0.05)]
            turn, miss = Rotation.align_vectors(
                np.vstack([suns, zenith]), np.vstack([rays, zenith]), weights
            )
            tried.append((miss, scale, turn.as_matrix()))
        _, scale, matrix = min(tried, key=lambda one: one[0])
        east, north, up = matrix[:, 2]
        tilt_deg, azimuth = math.degrees(math.acos(min(up, 1))), math.atan2(east, north)
        top = leaning(tilt_deg, math.degrees(azimuth)).T @ matrix[:, 1]
        tilts = tilt_deg * math.sin(azimuth), tilt_deg * math.cos(azimuth)
        return np.array([*means[:2], scale, math.degrees(math.atan2(top[0], top[1])), *tilts, 0])

    def _camera(self, hypothesis: Hypothesis, values: Floats) -> Camera:
        x, y, scale, north_deg, east_deg, toward_north_deg, distortion = values.tolist()
        focal_px = math.exp(min(max(scale, 0), 12))
        keys = {
            "lens": hypothesis.lens,
            "mirrored": hypothesis.mirrored,
            "centre_px": (x, y),
            "top_azimuth_deg": north_deg % 360,
            "frame_px": self.shape[::-1],
        }
        if hypothesis.lens == "fisheye":
            keys["horizon_radius_px"] = focal_px * math.pi / 2
        else:
            keys["diagonal_fov_deg"] = 2 * math.degrees(math.atan(self._diagonal_px / 2 / focal_px))
        if hypothesis.has_tilt:
            keys["tilt_deg"] = min(math.hypot(east_deg, toward_north_deg), 80)
            keys["tilt_azimuth_deg"] = math.degrees(math.atan2(east_deg, toward_north_deg)) % 360
        if hypothesis.has_distortion:
            keys["distortion"] = min(max(distortion, -MAX_DISTORTION), MAX_DISTORTION)
        return self.suns.site.model_copy(update=keys)
