"""What a calibration found, and how far each part of it can be trusted."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from detection.calibration.choice import FIRM, Choice, flipped_longitude_h
from detection.calibration.fit import DISTORTION, NORTH, SCALE, TILT_EAST, TILT_NORTH, X, Y
from detection.calibration.rim import Rim
from detection.camera import Camera
from detection.common.arrays import Bytes

Basis = Literal["measured", "assumed", "given", "unknown"]
Pixel = tuple[float, float]
_LEARNT = 0.6  # of its prior spread, or less, is left of what the frames have measured
_WORST_NORTH_DEG, _WORST_SCALE = 12.0, 0.2  # beyond these a wind would mislead


@dataclass(frozen=True)
class Finding:
    """A camera key's value, with what it rests on. `spread` is a standard deviation."""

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
        """Such as "measured, ±0.4"."""
        spread = "" if self.spread is None else f"±{float(f'{self.spread:.2g}'):g}"
        return ", ".join(filter(None, [self.basis, spread, self.remark]))


@dataclass(frozen=True)
class SunPlace:
    """Where the fitted camera puts the Sun in a frame, and where it was found. Either may lack."""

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
    error_deg
        The root mean square angle between the found and the fitted Sun.
    clock_ahead_h
        How far the camera's clock runs ahead. The fit allows for that, and `places` too.
    mask
        A proposal, at the frames' size: 255 for sky and 0 for the rest.
    picture
        Red, green and blue: a frame with the Sun's track.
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
        found = sum(place.found_px is not None for place in self.places)
        fitted = "" if self.error_deg is None else f", and fitted to {self.error_deg:.2f}°"
        return f"The Sun was found in {found} of {len(self.places)} frames{fitted}."


def of_rim(rim: Rim | None) -> list[Finding]:
    """What is known with no Sun."""
    known = []
    if rim:
        known = [
            Finding("lens", "fisheye", "measured", remark="by its rim"),
            Finding("centre_px", _rounded(rim.centre_px.tolist()), "measured", remark="by the rim"),
            Finding("horizon_radius_px", round(rim.radius_px), "assumed", remark="the rim's own"),
        ]
    keys = ("top_azimuth_deg", "mirrored") if rim else ("lens", "top_azimuth_deg", "mirrored")
    return known + [Finding(key, None, "unknown") for key in keys]


def of_fit(choice: Choice) -> list[Finding]:
    """A finding for each key of a fixed camera's lens."""
    camera, whole, rim = choice.fit.camera, choice.whole, choice.problem.rim
    spreads, is_learnt = whole.spreads.tolist(), whole.spreads < _LEARNT * whole.prior_spreads

    def found(key: str, is_known: bool, spread: float | None = None, remark: str = "") -> Finding:
        if not is_known:
            return Finding(key, None, "unknown")
        return Finding(key, _rounded(getattr(camera, key)), "measured", spread, remark)

    lens = Finding("lens", camera.lens, "assumed", remark="the other kind fits nearly as well")
    if choice.is_firm("lens"):
        lens = found("lens", True, remark="by its rim" if rim else "")
    centre = found("centre_px", True, max(spreads[X], spreads[Y]), "with the rim" if rim else "")
    if not (rim or is_learnt[[X, Y]].all()):
        centre = Finding(centre.key, centre.value, "assumed", centre.spread, "near the middle")
    if camera.horizon_radius_px:
        scale = ("horizon_radius_px", spreads[SCALE] * camera.horizon_radius_px)
    else:
        slope = math.sin(math.radians(camera.diagonal_fov_deg or 0))
        scale = ("diagonal_fov_deg", math.degrees(spreads[SCALE] * slope))
    is_handed = choice.is_firm("mirrored")
    findings = [
        lens,
        centre,
        found(scale[0], spreads[SCALE] < _WORST_SCALE, scale[1]),
        found("top_azimuth_deg", is_handed and spreads[NORTH] < _WORST_NORTH_DEG, spreads[NORTH]),
        found("mirrored", is_handed),
    ]
    tilt_deg = max(spreads[TILT_EAST], spreads[TILT_NORTH])
    if camera.tilt_deg:
        turn_deg = math.degrees(tilt_deg / camera.tilt_deg)
        findings += [found("tilt_deg", True, tilt_deg), found("tilt_azimuth_deg", True, turn_deg)]
    else:
        findings.append(Finding("tilt_deg", None, "assumed", tilt_deg, "level"))
    if camera.distortion:
        return [*findings, found("distortion", True, spreads[DISTORTION])]
    return [*findings, Finding("distortion", None, "assumed", spreads[DISTORTION], "none")]


def clock_notes(choice: Choice) -> list[str]:
    """What the fit says of the camera's clock, if anything."""
    likeliest = min(choice.rivals, key=lambda fit: fit.surprise)
    ahead_h, site = likeliest.hypothesis.clock_ahead_h, choice.fit.camera
    if not ahead_h:
        return []
    hours = f"{abs(ahead_h):.3g} h {'ahead' if ahead_h > 0 else 'behind'}"
    if not choice.fit.hypothesis.clock_ahead_h:
        if likeliest.surprise > choice.whole.surprise - FIRM and not site.tilt_deg:
            return []
        return [
            f"A level camera with a clock {hours} would look much the same, and these frames"
            " can't tell the two apart. Check the clock."
        ]
    if ahead_h == flipped_longitude_h(site):
        return [
            f"The Sun is where it would be at longitude {-(site.longitude or 0):g}: is the sign"
            f" wrong? A clock {hours} does the same. The lens was fitted with that put right."
        ]
    doubt = "" if choice.is_firm("clock_ahead_h") else ", unless the camera leans east or west"
    return [
        f"The camera's clock is {hours}{doubt}. The lens was fitted with that put right. Correct"
        " the clock, or set time_zone if the frames' times are local, before you use the camera."
    ]


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [round(part, 1) for part in value]
    return round(value, 3 if abs(value) < 1 else 2) if isinstance(value, float) else value
