"""Find a camera's lens from the Sun's path through its frames."""

import math
from collections.abc import Iterable

import numpy as np

from detection.calibration import picture
from detection.calibration.findings import (
    Calibration,
    Finding,
    Pixel,
    SunPlace,
    clock_notes,
    fit_findings,
    rim_findings,
)
from detection.calibration.rim import find_rim
from detection.calibration.selection import Selection, inliers, select_camera
from detection.calibration.sightings import LOWEST_UP, TIME_BIN_S, Sightings
from detection.calibration.skyline import propose_mask
from detection.calibration.survey import Survey
from detection.camera import LENS_KEYS, Camera
from detection.common.arrays import Floats
from detection.errors import InputError
from detection.frame import Frame
from detection.geometry.view import View

__all__ = ["Calibration", "Finding", "SunPlace", "calibrate"]

_SHORT_ARC_DEG = 40.0  # under three hours
_LOOSE_FIT_DEG = 1.5  # a fit to a free Sun is several times closer
_CENTRED = 0.12  # of the shorter side: a Sun-following mount holds the Sun this near the middle
_MIN_CENTRED_SHARE = 0.75  # of the time with any spot: such a mount's Sun is centred so often
_MIN_CENTRED_BINS = 3  # a fixed camera's Sun may pass the middle for so long
_ADVICE = "Give frames from some hours in which the Sun shows, the farther apart the better."


def calibrate(frames: Iterable[Frame], camera: Camera) -> Calibration:
    """Find a camera's lens and orientation from the Sun's path through its frames.

    Parameters
    ----------
    frames
        In time order, from some hours in which the Sun shows. They are read once.
    camera
        Gives the site and the band, and need not have a lens. The keys that say nothing of the lens
        are kept. A Sun-following camera keeps its lens too, since a Sun that stays put can't
        measure one.

    Returns
    -------
    The fitted camera, if the frames settle one, with what each of its keys rests on.

    Raises
    ------
    InputError
        If the camera has no site, or no frame is usable.
    """
    if camera.latitude is None:
        raise InputError("A calibration needs the camera's latitude and longitude.")
    kept = {key: value for key, value in camera.to_dict().items() if key not in LENS_KEYS}
    site, survey = Camera.from_dict(kept, needs_lens=False), Survey.of(frames)
    if camera.mount == "sun-tracker":
        return _calibrate_sun_following(survey, camera)
    if rim := find_rim(survey):
        survey = survey.within(rim.centre_px, rim.radius_px)
    spots = Sightings.of(survey, site)
    is_stationary = spots.is_stationary(min(survey.shape))
    centred = spots[is_stationary & (spots.rank == 0) & (_off_middle(spots, survey) < 1)]
    if centred.time_bins > max(_MIN_CENTRED_SHARE * spots.time_bins, _MIN_CENTRED_BINS):
        return _calibrate_sun_following(survey, camera)
    if selection := select_camera(spots[~is_stationary], survey, rim):
        return _calibrate_fixed(survey, selection)
    span_s = (survey.frames[-1].time - survey.frames[0].time).total_seconds()
    cause = "No bright spot keeps to the Sun's path: it may be overcast, or the Sun out of view."
    if span_s < 3 * TIME_BIN_S:
        cause = f"The frames span {span_s / 60:.0f} minutes, in which the Sun hardly moves."
    places = [SunPlace(frame.time, None, None) for frame in survey.frames]
    drawn = picture.draw(survey, places, None)
    return Calibration(None, rim_findings(rim), [f"{cause} {_ADVICE}"], places, drawn)


def _calibrate_fixed(survey: Survey, selection: Selection) -> Calibration:
    site, ahead_h = selection.problem.sightings.site, selection.fit.hypothesis.clock_ahead_h
    suns = inliers(Sightings.of(survey, site, None), selection.full_fit, selection.problem)
    findings, notes = fit_findings(selection), clock_notes(selection)
    arc_deg = selection.problem.sightings.arc_deg
    if unknown := [one.key for one in findings if one.basis == "unknown"]:
        cause = f"The Sun was followed over {arc_deg:.0f}°, which leaves open {', '.join(unknown)}."
        places = _sun_places(survey, suns, None)
        drawn = picture.draw(survey, places, None)
        return Calibration(None, findings, [f"{cause} {_ADVICE}"], places, drawn)

    camera = _apply_findings(site, findings, survey)
    view = View(camera, suns.times_s[0], survey.shape)
    cosines = np.sum(view.lens.rays(suns.pixels) @ view.axes * suns.sun_directions(ahead_h), axis=1)
    error_deg = math.degrees(math.sqrt(np.mean(np.arccos(np.minimum(cosines, 1)) ** 2)))
    if arc_deg < _SHORT_ARC_DEG:
        notes.append(
            f"The Sun was followed over only {arc_deg:.0f}°, so the fit is less sure in the rest"
            " of the sky. A longer day would improve it."
        )
    if error_deg > _LOOSE_FIT_DEG:
        notes.append("The fit is loose: cloud may have hidden the Sun, or the camera has moved.")
    places = _sun_places(survey, suns, camera, ahead_h)
    mask = propose_mask(survey, camera, ahead_h)
    drawn = picture.draw(survey, places, camera, ahead_h, mask)
    return Calibration(camera, findings, notes, places, drawn, error_deg, ahead_h, mask)


def _calibrate_sun_following(survey: Survey, given: Camera) -> Calibration:
    """All that the Sun tells of a Sun-following camera is where in the frame it is held."""
    spots = Sightings.of(survey, given, None)
    suns = spots.nearest(_off_middle(spots, survey))
    is_given = given.mount == "sun-tracker"
    findings = [Finding("mount", "sun-tracker", "given" if is_given else "measured")]
    notes = ["The mount follows the Sun, so the frames can't tell the lens, or a mirror."]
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
        lens = {key: value for key in keys if (value := getattr(given, key)) is not None}
        findings += [Finding(key, value, "given") for key, value in lens.items()]
    camera = None
    if len(suns) and not given.lens_lacks:
        level = given.model_copy(update={"tilt_deg": None, "tilt_azimuth_deg": None})
        camera = _apply_findings(level, findings, survey)
    places = _sun_places(survey, suns, camera)
    return Calibration(camera, findings, notes, places, picture.draw(survey, places, camera))


def _off_middle(spots: Sightings, survey: Survey) -> Floats:
    """Each spot's distance from the middle: under 1 where a Sun-following mount would hold it."""
    return np.hypot(*(spots.pixels - survey.middle_px).T) / (_CENTRED * min(survey.shape))


def _apply_findings(camera: Camera, findings: list[Finding], survey: Survey) -> Camera:
    found = {one.key: one.value for one in findings if one.value is not None}
    return Camera.from_dict(camera.to_dict() | found | {"frame_px": survey.shape[::-1]})


def _sun_places(
    survey: Survey, suns: Sightings, camera: Camera | None, clock_ahead_h: float = 0
) -> list[SunPlace]:
    found = dict(zip(suns.times_s.tolist(), map(tuple, suns.pixels.tolist()), strict=True))

    def fitted(time_s: float, shape: tuple[int, int]) -> Pixel | None:
        view = camera and View(camera, time_s - 3600 * clock_ahead_h, shape)
        if not view or view.sun is None or view.sun[2] < LOWEST_UP or view.sun_pixel is None:
            return None
        return float(view.sun_pixel[0]), float(view.sun_pixel[1])

    return [
        SunPlace(one.time, fitted(one.time.timestamp(), one.shape), found.get(one.time.timestamp()))
        for one in survey.frames
    ]
