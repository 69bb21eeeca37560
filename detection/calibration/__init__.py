"""Find a camera's lens from the Sun's path through its frames."""

import math
from collections.abc import Iterable

import numpy as np

from detection.calibration import picture
from detection.calibration.choice import Choice, choose, near_the_sun
from detection.calibration.findings import (
    Calibration,
    Finding,
    Pixel,
    SunPlace,
    clock_notes,
    of_fit,
    of_rim,
)
from detection.calibration.rim import find_rim
from detection.calibration.sightings import LOWEST_UP, SPELL_S, Sightings
from detection.calibration.skyline import propose_mask
from detection.calibration.survey import Survey
from detection.camera import LENS_KEYS, Camera
from detection.common.arrays import Floats
from detection.errors import InputError
from detection.frame import Frame
from detection.geometry.view import View

__all__ = ["Calibration", "Finding", "SunPlace", "calibrate"]

_SHORT_ARC_DEG = 40.0  # under three hours
_LOOSE_DEG = 1.5
_TRACKED = 0.12  # of the shorter side: a tracker holds the Sun this near the middle
_HELD_SHARE = 0.75  # of the time in which there is any spot
_ADVICE = "Give frames from some hours in which the Sun shows, the farther apart the better."


def calibrate(frames: Iterable[Frame], camera: Camera) -> Calibration:
    """Fit a lens to frames that span some hours.

    Of `camera`, only the site matters, and its lens may lack. The keys that say nothing of the
    lens are kept. A Sun tracker keeps its lens too, since a Sun that stays put can't measure one.
    """
    if camera.latitude is None:
        raise InputError("A calibration needs the camera's latitude and longitude.")
    kept = {key: value for key, value in camera.to_dict().items() if key not in LENS_KEYS}
    site, survey = Camera.from_dict(kept, needs_lens=False), Survey.of(frames)
    if camera.mount == "sun-tracker":
        return _of_tracker(survey, camera)
    if rim := find_rim(survey):
        survey = survey.within(rim.centre_px, rim.radius_px)
    spots = Sightings.of(survey, site)
    fixed = spots.fixed(min(survey.shape))
    held = spots[fixed & (spots.rank == 0) & (_off_middle(spots, survey) < 1)]
    if held.spells > _HELD_SHARE * max(spots.spells, 4):
        return _of_tracker(survey, camera)
    if choice := choose(spots[~fixed], survey, rim):
        return _of_fixed(survey, choice)
    span_s = (survey.shots[-1].time - survey.shots[0].time).total_seconds()
    cause = "No bright spot keeps to the Sun's path: it may be overcast, or the Sun out of view."
    if span_s < 3 * SPELL_S:
        cause = f"The frames span {span_s / 60:.0f} minutes, in which the Sun hardly moves."
    places = [SunPlace(shot.time, None, None) for shot in survey.shots]
    drawn = picture.draw(survey, places, None)
    return Calibration(None, of_rim(rim), [f"{cause} {_ADVICE}"], places, drawn)


def _of_fixed(survey: Survey, choice: Choice) -> Calibration:
    site, ahead_h = choice.problem.suns.site, choice.fit.hypothesis.clock_ahead_h
    suns = near_the_sun(Sightings.of(survey, site, None), choice.whole, choice.problem)
    findings, notes = of_fit(choice), clock_notes(choice)
    arc_deg = choice.problem.suns.arc_deg
    if unknown := [one.key for one in findings if one.basis == "unknown"]:
        cause = f"The Sun was followed over {arc_deg:.0f}°, which leaves open {', '.join(unknown)}."
        places = _places(survey, suns, None)
        drawn = picture.draw(survey, places, None)
        return Calibration(None, findings, [f"{cause} {_ADVICE}"], places, drawn)

    camera = _with(site, findings, survey)
    view = View(camera, suns.times_s[0], survey.shape)
    cosines = np.sum(view.lens.rays(suns.pixels) @ view.axes * suns.suns(ahead_h), axis=1)
    error_deg = math.degrees(math.sqrt(np.mean(np.arccos(np.minimum(cosines, 1)) ** 2)))
    if arc_deg < _SHORT_ARC_DEG:
        notes.append(
            f"The Sun was followed over only {arc_deg:.0f}°, so the fit is less sure in the rest"
            " of the sky. A longer day would improve it."
        )
    if error_deg > _LOOSE_DEG:
        notes.append("The fit is loose: cloud may have hidden the Sun, or the camera has moved.")
    places = _places(survey, suns, camera, ahead_h)
    mask = propose_mask(survey, camera, ahead_h)
    drawn = picture.draw(survey, places, camera, ahead_h, mask)
    return Calibration(camera, findings, notes, places, drawn, error_deg, ahead_h, mask)


def _of_tracker(survey: Survey, given: Camera) -> Calibration:
    """All that the Sun tells of a tracker is where it is held."""
    spots = Sightings.of(survey, given, None)
    suns = spots.nearest(_off_middle(spots, survey))
    is_told = given.mount == "sun-tracker"
    findings = [Finding("mount", "sun-tracker", "given" if is_told else "measured")]
    notes = ["A tracker holds the Sun still, so the frames can't tell its lens, or a mirror."]
    if len(suns):
        centre = np.median(suns.pixels, axis=0).round(1).tolist()
        findings.append(Finding("centre_px", centre, "measured", float(suns.pixels.std(0).max())))
    else:
        findings.append(Finding("centre_px", None, "unknown"))
        notes.append(f"The Sun was not seen near the middle. {_ADVICE}")
    if given.lens_lacks:
        findings.append(Finding("diagonal_fov_deg", None, "unknown"))
        notes.append("Take diagonal_fov_deg from the camera's data sheet.")
    else:
        keys = ("lens", "diagonal_fov_deg", "horizon_radius_px", "distortion", "mirrored")
        told = {key: value for key in keys if (value := getattr(given, key)) is not None}
        findings += [Finding(key, value, "given") for key, value in told.items()]
    camera = None
    if len(suns) and not given.lens_lacks:
        level = given.model_copy(update={"tilt_deg": None, "tilt_azimuth_deg": None})
        camera = _with(level, findings, survey)
    places = _places(survey, suns, camera)
    return Calibration(camera, findings, notes, places, picture.draw(survey, places, camera))


def _off_middle(spots: Sightings, survey: Survey) -> Floats:
    return np.hypot(*(spots.pixels - survey.middle_px).T) / (_TRACKED * min(survey.shape))


def _with(camera: Camera, findings: list[Finding], survey: Survey) -> Camera:
    found = {one.key: one.value for one in findings if one.value is not None}
    return Camera.from_dict(camera.to_dict() | found | {"frame_px": survey.shape[::-1]})


def _places(
    survey: Survey, suns: Sightings, camera: Camera | None, clock_ahead_h: float = 0
) -> list[SunPlace]:
    found = dict(zip(suns.times_s.tolist(), map(tuple, suns.pixels.tolist()), strict=True))

    def fitted(time_s: float, shape: tuple[int, int]) -> Pixel | None:
        view = camera and View(camera, time_s - 3600 * clock_ahead_h, shape)
        if not view or view.sun is None or view.sun[2] < LOWEST_UP or view.sun_pixel is None:
            return None
        return float(view.sun_pixel[0]), float(view.sun_pixel[1])

    return [
        SunPlace(
            shot.time, fitted(shot.time.timestamp(), shot.shape), found.get(shot.time.timestamp())
        )
        for shot in survey.shots
    ]
