"""Choose the kind of camera that the Sun's places speak for, and say how firmly they do."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from detection.calibration.fit import TILT_EAST, TILT_NORTH, Fit, Hypothesis, Problem
from detection.calibration.rim import Rim
from detection.calibration.sightings import LOWEST_UP, Sightings, on_one_path
from detection.calibration.survey import Survey
from detection.camera import Camera
from detection.geometry.view import View

FIRM = 3.0  # a difference of evidence, in logs: odds of 20 to 1
_LEAST_SPELLS, _LEAST_SHARE = 4, 0.25  # fewer spots in a row than that come about by chance
_OUTLIER = 5.0  # times a spot's expected error
_MEDIAN_MISS = 1.18  # of a round normal distribution, in standard deviations
_FARTHEST_RAD = 0.06  # no spot farther than this from the Sun is the Sun


@dataclass(frozen=True, eq=False)
class Choice:
    """The camera that is reported, and what it was chosen from.

    Attributes
    ----------
    whole
        The same kind with a free tilt and distortion. Its uncertainties are the honest ones.
    rivals
        Every kind that was tried.
    """

    fit: Fit
    whole: Fit
    rivals: list[Fit]
    problem: Problem

    def is_firm(self, trait: str) -> bool:
        """Whether all hypotheses that differ in this field are far less likely.

        Where the spots scatter more than a Sun's do, the model is off and its odds overstated.
        """
        own = getattr(self.whole.hypothesis, trait)
        others = (one for one in self.rivals if getattr(one.hypothesis, trait) != own)
        return all(one.surprise > self.whole.surprise + FIRM * self.problem.noise for one in others)


def choose(spots: Sightings, survey: Survey, rim: Rim | None) -> Choice | None:
    """None if no spots keep to a path that the Sun could have taken."""
    suns = on_one_path(spots, survey, _clocks_h(spots.site))
    if suns.spells < _LEAST_SPELLS:
        return None
    problem = Problem(suns, survey.shape, rim)
    if (best := min(_fits(problem), key=_surprise, default=None)) is None:
        return None
    for _ in range(3):  # A better lens finds more of the Sun, which gives a better lens.
        suns = near_the_sun(spots, best, problem)
        if suns.spells < max(_LEAST_SPELLS, _LEAST_SHARE * spots.spells):
            return None
        problem = Problem(suns, survey.shape, rim)
        best = problem.solve(best.hypothesis, best.values)
        misses_px = np.hypot(*problem.misses_px(best.camera, best.hypothesis.clock_ahead_h).T)
        noise = float(np.median(misses_px / problem.errors_px)) / _MEDIAN_MISS
        problem = replace(problem, noise=max(noise, 1))
    rivals = _fits(problem)
    whole = min(rivals, key=_surprise)
    # A wrong clock is believed at firm odds and with a rim, or if the Sun shone in its night.
    timely = min(
        (one for one in rivals if not one.hypothesis.clock_ahead_h), key=_surprise, default=None
    )
    if timely and not (rim and whole.surprise < timely.surprise - FIRM):
        whole = timely
    return Choice(_simplest(problem, whole), whole, rivals, problem)


def near_the_sun(spots: Sightings, fit: Fit, problem: Problem) -> Sightings:
    """Of each frame, the spot where a fit puts the Sun, if there is one."""
    every, clock_h = replace(problem, suns=spots), fit.hypothesis.clock_ahead_h
    focal_px = View(fit.camera, spots.times_s[0], problem.shape).lens.focal_px[0]
    limit_px = np.clip(_OUTLIER * every.errors_px, *np.array([0.4, 1]) * _FARTHEST_RAD * focal_px)
    misses = np.hypot(*every.misses_px(fit.camera, clock_h).T) / limit_px
    return spots.nearest(np.where(spots.suns(clock_h)[:, 2] > LOWEST_UP, misses, np.inf))


def flipped_longitude_h(site: Camera) -> float:
    """The error of the clock that does the same as a longitude of the wrong sign."""
    return (2 * (site.longitude or 0) / 15 + 12) % 24 - 12


def _clocks_h(site: Camera) -> list[float]:
    flipped_h = flipped_longitude_h(site)
    return [*sorted(range(-11, 13), key=abs), *[flipped_h] * (abs(flipped_h) > 0.5)]


def _fits(problem: Problem) -> list[Fit]:
    suns, fits = problem.suns, []
    clocks_h = [one for one in _clocks_h(suns.site) if suns.suns(one)[:, 2].min() > LOWEST_UP]
    lenses = ["fisheye"] if problem.rim else ["fisheye", "pinhole"]
    for lens, mirrored, clock_h in product(lenses, (False, True), clocks_h):
        fits.append(problem.solve(Hypothesis(lens, mirrored, clock_h)))
        if not clock_h:
            fits.append(problem.solve(Hypothesis(lens, mirrored, is_leaning=True)))
    return fits


def _simplest(problem: Problem, whole: Fit) -> Fit:
    """Without the distortion, and then the tilt, unless the evidence for it is firm."""
    fit = whole
    for without in ({"has_distortion": False}, {"has_tilt": False, "is_leaning": False}):
        start = fit.values.copy()
        start[[TILT_EAST, TILT_NORTH]] *= "has_tilt" not in without
        simpler = problem.solve(replace(fit.hypothesis, **without), start)  # type: ignore[arg-type]
        if simpler.surprise < fit.surprise + FIRM:
            fit = simpler
    return fit


def _surprise(fit: Fit) -> float:
    return fit.surprise
