"""Model selection: the kind of camera that sightings of the Sun speak for, and how firmly."""

from dataclasses import dataclass, replace
from itertools import product
from operator import attrgetter

import numpy as np

from detection.calibration.fit import Fit, Hypothesis, Problem
from detection.calibration.rim import Rim
from detection.calibration.sightings import LOWEST_UP, Sightings, find_sun_path
from detection.calibration.survey import Survey
from detection.camera import Camera

FIRM_LOG_ODDS = 3.0
"""A difference of `Fit.cost` that decides between two hypotheses: odds of 20 to 1."""
_MIN_TIME_BINS = 4  # fewer spots on one path come about by chance
_MIN_INLIER_SHARE = 0.25  # of the time bins that have any spot: likewise
_REFINEMENTS = 3  # a better lens finds more of the Sun, which gives a better lens
_OUTLIER_STDS = 5.0  # of a spot's expected error
_OUTLIER_RANGE_RAD = (0.024, 0.06)  # a nearer spot is always the Sun, and a farther one never
_RAYLEIGH_MEDIAN = 1.18  # the median distance in a round normal distribution, in deviations
_HALF_STEP_H = 0.5  # clocks are tried in whole hours, so any error lies this near to one of them
_by_cost = attrgetter("cost")


@dataclass(frozen=True, eq=False)
class Selection:
    """The camera that is reported, and what it was selected from.

    Attributes
    ----------
    fit
        The simplest camera that the evidence allows.
    full_fit
        The same kind with a free tilt and distortion. Its uncertainties are the honest ones.
    candidates
        A fit for every hypothesis that was tried.
    problem
        The sightings that they were fitted to.
    """

    fit: Fit
    full_fit: Fit
    candidates: list[Fit]
    problem: Problem

    def is_firm(self, field: str) -> bool:
        """Whether all candidates that differ in this field of `Hypothesis` are far less likely.

        Where the spots scatter more than a Sun's do, the model is off and its odds overstated.
        """
        own = getattr(self.full_fit.hypothesis, field)
        others = (one for one in self.candidates if getattr(one.hypothesis, field) != own)
        firm_cost = self.full_fit.cost + FIRM_LOG_ODDS * self.problem.error_scale
        return all(one.cost > firm_cost for one in others)

    @property
    def allows_flipped_longitude(self) -> bool:
        """Whether a longitude of the wrong sign explains the Sun as the likeliest clock does.

        A small tilt makes up the difference to the nearest whole hour, which may then fit better.
        """
        flipped_h = _flipped_longitude_h(self.problem.sightings.site)
        likeliest = min(self.candidates, key=_by_cost)
        firm_cost = likeliest.cost + FIRM_LOG_ODDS * self.problem.error_scale
        apart_h = _within_half_a_day(likeliest.hypothesis.clock_ahead_h - flipped_h)
        return abs(apart_h) <= _HALF_STEP_H or any(
            one.hypothesis.clock_ahead_h == flipped_h != 0 and one.cost < firm_cost
            for one in self.candidates
        )


def select_camera(spots: Sightings, survey: Survey, rim: Rim | None) -> Selection | None:
    """Pick the Sun out of the spots and fit a camera to it. None if no spots can be the Sun."""
    suns = find_sun_path(spots, survey, _clock_errors_h(spots.site))
    if suns.time_bins < _MIN_TIME_BINS:
        return None
    problem = Problem(suns, survey.shape, rim)
    if (best := min(_fit_candidates(problem), key=_by_cost, default=None)) is None:
        return None
    for _ in range(_REFINEMENTS):
        suns = inliers(spots, best, problem)
        if suns.time_bins < max(_MIN_TIME_BINS, _MIN_INLIER_SHARE * spots.time_bins):
            return None
        problem = Problem(suns, survey.shape, rim)
        best = problem.solve(best.hypothesis, best.values)
        distances_px = np.hypot(*problem.residuals_px(best.camera, best.hypothesis.clock_ahead_h).T)
        error_scale = float(np.median(distances_px / problem.errors_px)) / _RAYLEIGH_MEDIAN
        problem = replace(problem, error_scale=max(error_scale, 1))
    candidates = _fit_candidates(problem)
    best = min(candidates, key=_by_cost)
    # A wrong clock is believed at firm odds and with a rim, or if the Sun shone in its night.
    right_clock = [one for one in candidates if not one.hypothesis.clock_ahead_h]
    on_time = min(right_clock, key=_by_cost, default=None)
    if on_time and not (rim and best.cost < on_time.cost - FIRM_LOG_ODDS):
        best = on_time
    return Selection(_simplify(problem, best), best, candidates, problem)


def inliers(spots: Sightings, fit: Fit, problem: Problem) -> Sightings:
    """Of each frame, the spot where a fit puts the Sun, if there is one."""
    problem, clock_h = replace(problem, sightings=spots), fit.hypothesis.clock_ahead_h
    range_px = np.array(_OUTLIER_RANGE_RAD) * problem.view(fit.camera).lens.focal_px[0]
    limit_px = np.clip(_OUTLIER_STDS * problem.errors_px, *range_px)
    distances = np.hypot(*problem.residuals_px(fit.camera, clock_h).T) / limit_px
    is_sun_up = spots.sun_directions(clock_h)[:, 2] > LOWEST_UP
    return spots.nearest(np.where(is_sun_up, distances, np.inf))


def _flipped_longitude_h(site: Camera) -> float:
    """The error of the clock that does the same as a longitude of the wrong sign."""
    return _within_half_a_day(2 * (site.longitude or 0) / 15)


def _within_half_a_day(hours: float) -> float:
    return (hours + 12) % 24 - 12


def _clock_errors_h(site: Camera) -> list[float]:
    """Every whole hour, the likeliest first, and then a longitude of the wrong sign."""
    errors_h: list[float] = [*sorted(range(-11, 13), key=abs)]
    flipped_h = _flipped_longitude_h(site)
    return [*errors_h, flipped_h] if abs(flipped_h) > _HALF_STEP_H else errors_h


def _fit_candidates(problem: Problem) -> list[Fit]:
    """Each lens, with and without a mirror, for each clock by which the Sun was up throughout."""
    suns, fits = problem.sightings, []
    clocks_h = [
        clock_h
        for clock_h in _clock_errors_h(suns.site)
        if suns.sun_directions(clock_h)[:, 2].min() > LOWEST_UP
    ]
    lenses = ["fisheye"] if problem.rim else ["fisheye", "pinhole"]
    for lens, mirrored, clock_h in product(lenses, (False, True), clocks_h):
        fits.append(problem.solve(Hypothesis(lens, mirrored, clock_h)))
        if not clock_h:
            fits.append(problem.solve(Hypothesis(lens, mirrored, is_unlevelled=True)))
    return fits


def _simplify(problem: Problem, fit: Fit) -> Fit:
    """Drop the distortion, and then the tilt, unless the evidence for it is firm."""
    undistorted = problem.solve(replace(fit.hypothesis, has_distortion=False), fit.values)
    if undistorted.cost < fit.cost + FIRM_LOG_ODDS:
        fit = undistorted
    level = problem.solve(replace(fit.hypothesis, has_tilt=False, is_unlevelled=False), fit.values)
    return level if level.cost < fit.cost + FIRM_LOG_ODDS else fit
