"""Measured irradiance against the Sun and the clear sky: one reading, and a whole table."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.faults import Code, Fault, spoken
from detection.geometry.sun import clear_sky_ghi_w_m2, sun_direction
from detection.preprocessing.scene import LAYER_COVER, Scene

TABLE_REACH_S = 86_400
"""A table is judged by its rows within this of a frame."""
_SOLAR_W_M2 = 1410.0  # above the air, when the Sun is nearest
_DARKEST_W_M2, _DAY_UP = 2.0, 0.17  # a thunderstorm lets more through, with the Sun 10° up
_NIGHT_W_M2, _NIGHT_UP = 25.0, -0.02  # no offset of a pyranometer is as large
# Clear-sky indices that don't last: bright cloud lifts it briefly, and haze dims it less.
_BRIGHT, _DIM, _LASTING_S = 1.8, 0.35, 300.0
_DOUBT_S = 1800.0  # under cloud, wrong units give plausible values for a while
_STEP_S, _LEAST_STEPS, _ODD_SHARE = 300, 3, 0.1  # a table is judged in steps of time
_WHOLE_DAY_S, _APART_S = 20 * 3600, 600.0
_UNITS = "End its heading with the unit, (W/m²) or (kW/m²). It is not used until then."


@dataclass
class Irradiance:
    """`odd_since_s` is when the index became too bright or too dim for the sky in view.

    `too_much_s` is when the power was last more than the plant can give.
    """

    fault: Fault | None = None
    proven_s: float = 0.0
    odd_since_s: float | None = None
    too_much_s: float | None = None

    def check(self, ghi_w_m2: float | None, scene: Scene) -> Fault | None:
        """Take in a frame's reading. With a fault, it is not to be used."""
        view = scene.view
        if ghi_w_m2 is None or view.sun is None:
            return None
        up = view.sun.item(2)
        if fault := _impossible(ghi_w_m2, up) or self._unlike_the_sky(ghi_w_m2, up, scene):
            self.fault, self.proven_s = fault, view.time_s
        elif not 0 <= view.time_s - self.proven_s <= _DOUBT_S:
            self.fault = None
        return self.fault

    def check_power(self, power_kw: float | None, scene: Scene) -> Fault | None:
        """The same for a plant's power."""
        time_s, capacity_kw = scene.view.time_s, scene.view.camera.capacity_kw
        if power_kw is None or capacity_kw is None:
            return None
        if power_kw > _BRIGHT * capacity_kw:
            self.too_much_s = time_s
        if self.too_much_s is None or not 0 <= time_s - self.too_much_s <= _DOUBT_S:
            return None
        return Fault(
            Code.IRRADIANCE_UNIT,
            f"The power is {power_kw:.4g} kW from a plant of {capacity_kw:g} kW: is it in watts?"
            " End its heading with the unit, or correct capacity_kw. It is not used until then.",
        )

    def _unlike_the_sky(self, ghi_w_m2: float, up: float, scene: Scene) -> Fault | None:
        time_s = scene.view.time_s
        clear = clear_sky_ghi_w_m2(scene.view.camera, np.array([time_s]))
        index = 1.0 if clear is None or up < 2 * _DAY_UP else ghi_w_m2 / float(clear[0])
        if index <= _BRIGHT and (index >= _DIM or scene.cover > LAYER_COVER / 2):
            self.odd_since_s = None
            return None
        self.odd_since_s = min(self.odd_since_s or time_s, time_s)
        if time_s - self.odd_since_s < _LASTING_S:
            return None
        seen = f"The irradiance stays at {index:.0%} of a clear sky's"
        cause = "is it a solar array's power" if index > 1 else "is the sensor shaded or dirty"
        sky = "" if index > 1 else ", with no cloud in view"
        return Fault(Code.IRRADIANCE_UNIT, f"{seen}{sky}: {cause}, or in other units? {_UNITS}")


def check_table(times_s: Floats, ghi_w_m2: Floats, camera: Camera) -> Fault | None:
    """Judge the rows of up to two days, in time order."""
    known = np.isfinite(ghi_w_m2)
    steps, which = np.unique(times_s[known] // _STEP_S, return_inverse=True)
    if camera.latitude is None or not steps.size:
        return None
    middles_s, means = (
        np.bincount(which, one[known]) / np.bincount(which) for one in (times_s, ghi_w_m2)
    )
    up = _sun_heights(camera, middles_s)
    lit_nights = np.flatnonzero((up < _NIGHT_UP) & (means > _NIGHT_W_M2))
    if lit_nights.size >= _LEAST_STEPS:
        return _mistimed(middles_s, means, up, middles_s[lit_nights[0]])
    day = up > _DAY_UP
    if day.sum() < _LEAST_STEPS:
        return None
    brightest = np.flatnonzero(day)[means[day].argmax()]
    most = np.array([_most(one) for one in up.tolist()])
    if means[brightest] < _DARKEST_W_M2 or np.mean(means[day] > most[day]) > _ODD_SHARE:
        odd = brightest if means[brightest] < _DARKEST_W_M2 else (means - most).argmax()
        return _impossible(float(means[odd]), float(up[odd]))
    return None


def check_overlap(rows_s: tuple[float, float], frames_s: tuple[float, float]) -> Fault | None:
    """From the first and the last time of a table, and of the frames that it is meant for."""
    early_s, late_s = frames_s[0] - rows_s[1], rows_s[0] - frames_s[1]
    if max(early_s, late_s) <= _APART_S:
        return None
    seen = f"ends {spoken(early_s)} before" if early_s > 0 else f"starts {spoken(late_s)} after"
    cause = "of another day" if max(early_s, late_s) > _WHOLE_DAY_S else "in local time"
    return Fault(
        Code.IRRADIANCE_TIME,
        f"The irradiance table {seen} the frames, so it is not used. Is it {cause}?",
    )


def _most(up: float) -> float:
    """The physically possible limit of the BSRN's checks (Long and Shi, 2008)."""
    return 1.5 * _SOLAR_W_M2 * max(up, 0) ** 1.2 + 100


def _impossible(ghi_w_m2: float, up: float) -> Fault | None:
    is_dark = up > _DAY_UP and ghi_w_m2 < _DARKEST_W_M2
    if not is_dark and ghi_w_m2 <= _most(up):
        return None
    seen = f"The irradiance is {ghi_w_m2:.4g} with the Sun {math.degrees(math.asin(up)):.0f}° up"
    if is_dark:
        cause = "is it in kW/m², or in local time, or is the sensor dead?"
        return Fault(Code.IRRADIANCE_UNIT, f"{seen}, too little for W/m²: {cause} {_UNITS}")
    if up < _NIGHT_UP:
        seen = f"The irradiance is {ghi_w_m2:.0f} W/m² with the Sun down"
        return Fault(Code.IRRADIANCE_TIME, f"{seen}: is the table in local time? It is not used.")
    cause = "is it a solar array's power, or in local time?"
    return Fault(Code.IRRADIANCE_UNIT, f"{seen}, too much for W/m²: {cause} {_UNITS}")


def _mistimed(times_s: Floats, ghi_w_m2: Floats, up: Floats, lit_s: float) -> Fault:
    seen = f"shows sunshine at {datetime.fromtimestamp(lit_s, UTC):%H:%M} UTC, with the Sun down"
    if np.ptp(times_s) >= _WHOLE_DAY_S:
        day = times_s < times_s[0] + 86_400
        hands = np.exp(2j * np.pi * times_s[day] / 86_400)
        peak, noon = (np.maximum(one[day], 0) @ hands for one in (ghi_w_m2, up))
        if hours := round(12 / np.pi * float(np.angle(peak * noon.conjugate()))):
            seen = f"peaks {abs(hours)} h {'after' if hours > 0 else 'before'} solar noon"
    return Fault(
        Code.IRRADIANCE_TIME,
        f"The irradiance {seen}: is the table in local time, or the site wrong? Put the offset in"
        " the time's heading, such as (UTC-7). It is not used until then.",
    )


def _sun_heights(camera: Camera, times_s: Floats) -> Floats:
    return np.array([sun_direction(camera, time_s) for time_s in times_s.tolist()])[:, 2]
