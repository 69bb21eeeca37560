"""What a calibration found, and how far each part of it can be trusted."""

import math
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal

from detection.calibration.rim import Rim
from detection.calibration.selection import FIRM_LOG_ODDS, Selection
from detection.camera import Camera
from detection.common.arrays import Bytes

Basis = Literal["measured", "assumed", "given", "unknown"]
Pixel = tuple[float, float]
_MAX_MEASURED_STD_SHARE = 0.6  # of the prior's: with more left, the frames have told little
_MAX_NORTH_STD_DEG = 12.0  # beyond this a wind's direction would mislead
_MAX_LOG_FOCAL_STD = 0.2  # and beyond this its speed


@dataclass(frozen=True)
class Finding:
    """What a calibration found for one key of a camera file.

    Attributes
    ----------
    key, value
        As in the camera file. The value is None where the key is to be left out.
    basis
        What the value rests on: `measured`, `assumed`, `given` or `unknown`.
    spread
        Its standard deviation, in the key's own unit, if it has one.
    remark
        A few words for the user on how it was found.
    """

    key: str
    value: Any
    basis: Basis
    spread: float | None = None
    remark: str = ""

    @property
    def shown(self) -> str:
        """The value as a camera file spells it, or nothing."""
        return "" if self.value is None else str(self.value).lower()

    @property
    def verdict(self) -> str:
        """The basis, the spread and the remark in one phrase, such as "measured, ±0.4"."""
        spread = "" if self.spread is None else f"±{float(f'{self.spread:.2g}'):g}"
        return ", ".join(filter(None, [self.basis, spread, self.remark]))


@dataclass(frozen=True)
class SunPlace:
    """The Sun in the frame of `time`, as (x, y) in the frame's own pixels.

    `fitted_px` is where the fitted camera puts it, and `found_px` where it was seen. Each is None
    if there is no such place.
    """

    time: datetime
    fitted_px: Pixel | None
    found_px: Pixel | None


@dataclass(frozen=True, eq=False)
class Calibration:
    """The outcome of `calibrate`.

    Attributes
    ----------
    camera
        None if the frames leave too much open to work with. `notes` then say why.
    findings
        One for each key of the lens and the mount.
    notes
        Sentences for the user: doubts, and what to do about them.
    places
        One for each frame.
    error_deg
        The root mean square angle between the found and the fitted Sun.
    clock_ahead_h
        How far the camera's clock runs ahead. The fit allows for that, and `places` too.
    mask
        A proposal of shape (rows, columns), at the frames' size: 255 for sky and 0 for the rest.
    picture
        A frame with the Sun's path on it and a key below, in RGB of shape (rows, columns, 3).
    """

    camera: Camera | None
    findings: list[Finding]
    notes: list[str]
    places: list[SunPlace] = field(repr=False)
    picture: Bytes = field(repr=False)
    error_deg: float | None = None
    clock_ahead_h: float = 0
    mask: Bytes | None = field(default=None, repr=False)

    @property
    def summary(self) -> str:
        """A sentence that says in how many frames the Sun was found, and how well it fits."""
        found = sum(place.found_px is not None for place in self.places)
        fitted = "" if self.error_deg is None else f", and fitted to {self.error_deg:.2f}°"
        return f"The Sun was found in {found} of {len(self.places)} frames{fitted}."


def rim_findings(rim: Rim | None) -> list[Finding]:
    """The findings when the Sun was not found: only what a fisheye's rim tells."""
    known = []
    if rim:
        known = [
            Finding("lens", "fisheye", "measured", remark="by its rim"),
            Finding("centre_px", _rounded(rim.centre_px.tolist()), "measured", remark="by the rim"),
            Finding("horizon_radius_px", round(rim.radius_px), "assumed", remark="the rim's own"),
        ]
    keys = ("top_azimuth_deg", "mirrored") if rim else ("lens", "top_azimuth_deg", "mirrored")
    return known + [Finding(key, None, "unknown") for key in keys]


def fit_findings(selection: Selection) -> list[Finding]:
    """A finding for each key of a fixed camera's lens."""
    camera, rim = selection.fit.camera, selection.problem.rim
    stds, prior_stds = selection.full_fit.stds, selection.full_fit.prior_stds

    def found(key: str, is_known: bool, spread: float | None = None, remark: str = "") -> Finding:
        if not is_known:
            return Finding(key, None, "unknown")
        return Finding(key, _rounded(getattr(camera, key)), "measured", spread, remark)

    lens = Finding("lens", camera.lens, "assumed", remark="the other kind fits nearly as well")
    if selection.is_firm("lens"):
        lens = found("lens", True, remark="by its rim" if rim else "")
    centre_std_px = max(stds.centre_x_px, stds.centre_y_px)
    centre = found("centre_px", True, centre_std_px, "with the rim" if rim else "")
    if not (rim or centre_std_px < _MAX_MEASURED_STD_SHARE * prior_stds.centre_x_px):
        centre = replace(centre, basis="assumed", remark="near the middle")
    if camera.horizon_radius_px:
        scale_key, scale_std = "horizon_radius_px", stds.log_focal_px * camera.horizon_radius_px
    else:
        slope = math.sin(math.radians(camera.diagonal_fov_deg or 0))
        scale_key, scale_std = "diagonal_fov_deg", math.degrees(stds.log_focal_px * slope)
    knows_mirror = selection.is_firm("mirrored")
    knows_north = knows_mirror and stds.top_azimuth_deg < _MAX_NORTH_STD_DEG
    findings = [
        lens,
        centre,
        found(scale_key, stds.log_focal_px < _MAX_LOG_FOCAL_STD, scale_std),
        found("top_azimuth_deg", knows_north, stds.top_azimuth_deg),
        found("mirrored", knows_mirror),
    ]
    tilt_std_deg = max(stds.tilt_east_deg, stds.tilt_north_deg)
    if camera.tilt_deg:
        findings += [
            found("tilt_deg", True, tilt_std_deg),
            found("tilt_azimuth_deg", True, math.degrees(tilt_std_deg / camera.tilt_deg)),
        ]
    else:
        findings.append(Finding("tilt_deg", None, "assumed", tilt_std_deg, "level"))
    if camera.distortion:
        return [*findings, found("distortion", True, stds.distortion)]
    return [*findings, Finding("distortion", None, "assumed", stds.distortion, "none")]


def clock_notes(selection: Selection) -> list[str]:
    """What the fit says of the camera's clock or of its longitude's sign, if anything."""
    likeliest = min(selection.candidates, key=lambda fit: fit.cost)
    ahead_h, camera = likeliest.hypothesis.clock_ahead_h, selection.fit.camera
    is_corrected = bool(selection.fit.hypothesis.clock_ahead_h)
    is_firm = likeliest.cost <= selection.full_fit.cost - FIRM_LOG_ODDS
    if not (ahead_h and (is_corrected or is_firm or camera.tilt_deg)):
        return []
    hours = f"{abs(ahead_h):.3g} h {'ahead' if ahead_h > 0 else 'behind'}"
    if selection.allows_flipped_longitude:
        longitude = camera.longitude or 0
        outcome = (
            "The lens was fitted with that put right."
            if is_corrected
            else "The fit assumes neither, since a camera that leans would look much the same."
        )
        return [
            f"The Sun is where it would be at longitude {-longitude:g}, not {longitude:g}: is the"
            f" sign wrong? East is positive. If it is right, a clock {hours} does the same."
            f" {outcome} Correct whichever is wrong, and calibrate again."
        ]
    if not is_corrected:
        return [
            f"A level camera with a clock {hours} would look much the same, and these frames"
            " can't tell the two apart. Check the clock."
        ]
    doubt = "" if selection.is_firm("clock_ahead_h") else ", unless the camera leans east or west"
    return [
        f"The camera's clock is {hours}{doubt}. The lens was fitted with that put right. Correct"
        " the clock, or set time_zone if the frames' times are local, before you use the camera."
    ]


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [round(part, 1) for part in value]
    return round(value, 3 if abs(value) < 1 else 2) if isinstance(value, float) else value
