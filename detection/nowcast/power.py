"""A plant's power at each clear-sky index, by pvlib's models.

Erbs splits the irradiance, Hay and Davies turn it onto the panels, and PVWatts gives the power.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from detection.camera import Camera
from detection.common.arrays import Floats
from detection.geometry.sun import sun_direction

_INDICES = np.linspace(0, 2, 21)
_AFTER_LOSSES, _INVERTER_EFFICIENCY = 0.86, 0.96  # PVWatts' usual ones
_PER_KELVIN = -0.0037  # crystalline silicon
_SOLAR_W_M2 = 1367.0
_CLIPPED = 0.98  # of the inverter's limit
_QUANTILE_WEIGHT = 0.3  # of the 10th and of the 90th percentile in a mean, by Swanson's rule


@dataclass(frozen=True, eq=False)
class Curves:
    """The power before the inverter's limit, a row for each time and a column for each index."""

    unclipped_kw: Floats
    limit_kw: float

    @classmethod
    def at(cls, camera: Camera, times_s: Floats, clear_w_m2: Floats, air_c: float) -> Self:
        """For a camera that has a site and a plant."""
        from pvlib import inverter, irradiance, pvsystem, temperature, tracking

        assert camera.capacity_kw is not None and camera.latitude is not None
        east, north, up = np.array([sun_direction(camera, time_s) for time_s in times_s]).T
        zenith, azimuth = np.degrees(np.arccos(up)), np.degrees(np.arctan2(east, north)) % 360
        facing = camera.panel_azimuth_deg
        tilt, facing = (
            camera.panel_tilt_deg or 0,
            180 * (camera.latitude >= 0) if facing is None else facing,
        )
        if camera.panel_mount == "tracker":
            turned = tracking.singleaxis(zenith, azimuth, tilt, facing, max_angle=60, gcr=0.35)
            tilt, facing = (
                np.nan_to_num(turned[f"surface_{key}"])[:, None] for key in ("tilt", "azimuth")
            )
        zenith, azimuth, ghi = zenith[:, None], azimuth[:, None], clear_w_m2[:, None] * _INDICES
        parts = irradiance.erbs(ghi, zenith, times_s[0] / 86_400 % 365.25 + 1)
        on_panels = irradiance.get_total_irradiance(
            tilt,
            facing,
            zenith,
            azimuth,
            parts["dni"],
            ghi,
            parts["dhi"],
            _SOLAR_W_M2,
            model="haydavies",
        )["poa_global"]
        cell_c = temperature.pvsyst_cell(on_panels, air_c)
        direct_kw = pvsystem.pvwatts_dc(on_panels, cell_c, camera.capacity_kw, _PER_KELVIN)
        direct_kw, limit_kw = _AFTER_LOSSES * direct_kw, camera.inverter_kw or camera.capacity_kw
        full_kw = limit_kw / _INVERTER_EFFICIENCY
        taken_kw = np.minimum(direct_kw, full_kw)
        given_kw = inverter.pvwatts(taken_kw, full_kw, _INVERTER_EFFICIENCY)
        return cls(given_kw + _INVERTER_EFFICIENCY * (direct_kw - taken_kw), limit_kw)

    def power_kw(self, row: int, index: Floats | float, gain: float) -> Floats:
        """`gain` is what the plant gives, over what the model says."""
        return np.minimum(gain * np.interp(index, _INDICES, self.unclipped_kw[row]), self.limit_kw)

    def forecast_kw(self, row: int, indices: Floats, gain: float) -> tuple[float, float, float]:
        """From the index's mean, 10th and 90th percentile to the power's.

        The inverter cuts off the bright outcomes, and panels that face away from the Sun get more
        under cloud. Either way, the mean power is not that of the mean index.
        """
        mean, low, high = indices
        middle = (mean - _QUANTILE_WEIGHT * (low + high)) / (1 - 2 * _QUANTILE_WEIGHT)
        span_kw = self.power_kw(row, np.linspace(low, high, 9), gain)
        low_kw, high_kw = float(span_kw.min()), float(span_kw.max())
        if np.all(np.diff(span_kw) > 0) and high_kw < self.limit_kw:
            mean_kw = self.power_kw(row, mean, gain)
        else:
            middle_kw = self.power_kw(row, min(max(middle, low), high), gain)
            mean_kw = middle_kw + _QUANTILE_WEIGHT * (span_kw[0] + span_kw[-1] - 2 * middle_kw)
        return min(max(float(mean_kw), low_kw), high_kw), low_kw, high_kw

    @property
    def rises_with_the_light(self) -> bool:
        """At the first time. If not, the Sun is behind the panels, and power can't tell the sky."""
        running_kw = self.unclipped_kw[0][self.unclipped_kw[0] > 0]
        return running_kw.size > 1 and bool(np.all(np.diff(running_kw) > 0))

    def is_clipped(self, power_kw: float) -> bool:
        return power_kw >= _CLIPPED * self.limit_kw

    def index_of(self, power_kw: float, gain: float) -> float:
        """The index that gives this power at the first time. If it is clipped, the least such."""
        return float(np.interp(power_kw / gain, self.unclipped_kw[0], _INDICES))
