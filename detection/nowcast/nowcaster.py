"""From a frame's layers and irradiance to its nowcast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from detection.air import ZERO_CELSIUS_K
from detection.arrays import Floats
from detection.methods.base import FoundLayer
from detection.nowcast.blend import Blend, blend
from detection.nowcast.corridor import ARRIVALS_S, HORIZONS_S, STEPS, Corridor, Outlook, look_upwind
from detection.nowcast.history import History
from detection.nowcast.level import BLOCKED_SHARE, CLEAR_TRANSMISSION, Level
from detection.nowcast.power import Curves
from detection.nowcast.record import Record
from detection.results import Forecast, Nowcast, Occlusion
from detection.scene import Scene
from detection.sun import clear_sky_ghi_w_m2, sun_direction
from detection.view import to_plane

_DIMMEST_W_M2 = 30.0  # under a dimmer clear sky, the index is mostly the error of its model
_E_FOLD_K = 18.0  # cloud this much warmer than the clear sky lets 1/e of the direct light through
_STEEPNESS = 1.3  # warmth saturates as cloud thickens, while its shadow keeps deepening
_LOWEST_INDEX = 0.02
_LONGEST_MEMORY_S = 1800.0  # after a longer pause, the sky is another one
_GAIN_RATE, _GAINS = 0.02, (0.3, 2.0)
_IDLE_SHARE = 0.01  # of a clear sky's power: with less, the plant is off
_TIMES_S = np.append(0, HORIZONS_S)


@dataclass
class Nowcaster:
    """The nowcast's memory. `level`, `record` and `gain` outlast nights and pauses.

    Attributes
    ----------
    one_wind_corridor
        All cloud on the main layer's wind, for comparison.
    gain
        The plant's measured power over its model's.
    """

    time_s: float | None = None
    corridors: list[Corridor] = field(default_factory=list)
    one_wind_corridor: Corridor | None = None
    history: History = field(default_factory=History)
    level: Level = field(default_factory=Level)
    record: Record = field(default_factory=Record)
    gain: float = 1.0

    def step(
        self,
        scene: Scene,
        layers: Sequence[FoundLayer],
        ghi_w_m2: float | None,
        power_kw: float | None = None,
    ) -> Nowcast | None:
        """The nowcast for a scene. None without a site, and while the Sun is down or very low."""
        view, camera = scene.view, scene.view.camera
        clear = clear_sky_ghi_w_m2(camera, view.time_s + _TIMES_S)
        last_sun = sun_direction(camera, view.time_s + ARRIVALS_S[-1])
        if clear is None or view.sun is None or last_sun is None or clear[0] < _DIMMEST_W_M2:
            return None
        elapsed_s = self._advance(view.time_s)
        start, end = to_plane(view.sun), to_plane(last_sun)
        sun_path = start + (end - start) * (ARRIVALS_S / ARRIVALS_S[-1])[:, None]
        self._look(scene, layers, sun_path, elapsed_s)
        outlook, curves = Outlook.through(self.corridors), None
        if camera.capacity_kw:
            air_c = scene.air.temperature_k - ZERO_CELSIUS_K
            curves = Curves.at(camera, view.time_s + _TIMES_S, clear, air_c)

        index = self.level.judge(elapsed_s, outlook.now, scene.sun_k)
        measured = None if ghi_w_m2 is None else ghi_w_m2 / float(clear[0])
        if curves and power_kw is not None:
            measured = self._with_power(curves, power_kw, measured, index, outlook)
        if measured is not None:
            unread_s = self.level.unread_s
            index = self.level.read(measured, index, outlook.now)
            self.record.verify(view.time_s, unread_s, index)
        self.history.update(elapsed_s, index, outlook)

        is_blocked = index < BLOCKED_SHARE * self.level.clear_index
        return Nowcast(
            sun_blocked=is_blocked,
            ghi_w_m2=ghi_w_m2,
            clear_ghi_w_m2=float(clear[0]),
            forecasts=self._forecasts(view.time_s, index, outlook, clear, curves),
            occlusion=_next_occlusion(self.corridors, is_blocked),
            estimated_ghi_w_m2=index * float(clear[0]),
            power_kw=power_kw if curves else None,
            estimated_power_kw=float(curves.power_kw(0, index, self.gain)) if curves else None,
        )

    def _advance(self, time_s: float) -> float:
        """The seconds since the last nowcast, or 0 if the sky is to be taken as a new one."""
        elapsed_s = math.inf if self.time_s is None else time_s - self.time_s
        self.time_s = time_s
        if 0 < elapsed_s <= _LONGEST_MEMORY_S:
            return elapsed_s
        self.corridors, self.one_wind_corridor, self.history = [], None, History()
        self.level = Level(self.level.clear_index, free_sun_k=self.level.free_sun_k)
        return 0.0

    def _with_power(
        self, curves: Curves, power_kw: float, measured: float | None, judged: float, sky: Outlook
    ) -> float | None:
        """The index by the irradiance or else by the power, which also teaches the plant's gain."""
        is_off = power_kw < _IDLE_SHARE * curves.power_kw(0, 1, self.gain)
        if is_off or not curves.rises_with_the_light:
            return measured
        index = curves.index_of(power_kw, self.gain)
        if curves.is_clipped(power_kw):  # It says only that there is at least so much light.
            # What the image missed at the last reading was a cloud that may since have gone.
            seen = judged - self.level.correction
            return max(index, judged, seen) if measured is None else measured
        is_free = sky.now > CLEAR_TRANSMISSION and index > BLOCKED_SHARE
        if known := 1.0 if measured is None and is_free else measured:
            ratio = power_kw / max(float(curves.power_kw(0, known, self.gain)), 1e-9)
            gain = self.gain * min(max(ratio, 0.5), 2) ** _GAIN_RATE
            self.gain = min(max(gain, _GAINS[0]), _GAINS[1])
        return curves.index_of(power_kw, self.gain) if measured is None else measured

    def _look(
        self, scene: Scene, layers: Sequence[FoundLayer], sun_path: Floats, elapsed_s: float
    ) -> None:
        """Split the light lost in each pixel among the layers, and read each one upwind."""
        if not layers:
            self.corridors, self.one_wind_corridor = [], None
            return
        log_depth = _STEEPNESS * np.log(np.maximum(scene.cleaned / _E_FOLD_K, 1e-9))
        through = np.exp(-np.exp(log_depth))  # twice as quick as a power
        lost, sky = 1 - through, scene.trackable.astype(np.float32)
        before = {corridor.key: corridor for corridor in self.corridors}
        below, self.corridors = np.zeros_like(lost), []
        for number, layer in enumerate(layers):
            key = -number if layer.identity is None else layer.identity
            own = 1 - lost * np.minimum(layer.share / np.maximum(1 - below, 0.05), 1)
            visible = sky * np.maximum(1 - below * scene.cloud, 0)
            self.corridors.append(
                look_upwind(
                    key, scene.view, sun_path, layer.wind, own, visible, before.get(key), elapsed_s
                )
            )
            below = below + layer.share
        if len(layers) < 2:
            self.one_wind_corridor = replace(self.corridors[0], key=0)
            return
        main = max(layers, key=lambda layer: float(np.vdot(layer.share, lost * sky)))
        self.one_wind_corridor = look_upwind(
            0, scene.view, sun_path, main.wind, through, sky, self.one_wind_corridor, elapsed_s
        )

    def _forecasts(
        self, time_s: float, index: float, outlook: Outlook, clear: Floats, curves: Curves | None
    ) -> tuple[Forecast, ...]:
        layered = one_wind = self._blend(index, outlook)
        weights = self.record.weights()
        indices = self.record.adjusted(index, layered, self.level.is_measured, weights)
        one_wind_means = indices[0]
        if len(self.corridors) > 1 and self.one_wind_corridor:
            one_wind = self._blend(index, Outlook.through([self.one_wind_corridor]))
            one_wind_means = self.record.adjusted(index, one_wind, weights=weights)[0]
        if self.level.is_measured:
            self.record.issue(time_s, index, layered, indices)
        indices = np.maximum([*indices, one_wind_means], _LOWEST_INDEX)
        irradiances = (indices * clear[1:]).T.tolist()
        forecasts = []
        for step in np.flatnonzero(clear[1:] > 0).tolist():
            ghi, low, high, one_wind_ghi = irradiances[step]
            forecast = Forecast(
                horizon_s=int(HORIZONS_S[step]),
                sun_blocked=float(layered.blocked[step]),
                ghi_w_m2=ghi,
                ghi_p10_w_m2=low,
                ghi_p90_w_m2=high,
                clear_ghi_w_m2=float(clear[step + 1]),
                in_view=float(outlook.seen[STEPS[step]]),
                one_wind_sun_blocked=float(one_wind.blocked[step]),
                one_wind_ghi_w_m2=one_wind_ghi,
            )
            if curves:
                mean_kw, low_kw, high_kw = curves.forecast_kw(
                    step + 1, indices[:3, step], self.gain
                )
                held_kw = float(curves.power_kw(step + 1, index, self.gain))
                forecast = replace(
                    forecast,
                    power_kw=mean_kw,
                    power_p10_kw=low_kw,
                    power_p90_kw=high_kw,
                    held_power_kw=held_kw,
                )
            forecasts.append(forecast)
        return tuple(forecasts)

    def _blend(self, index: float, outlook: Outlook) -> Blend:
        level = self.level
        return blend(*self.history.describe(index, outlook, level.clear_index, level.is_measured))


def _next_occlusion(corridors: list[Corridor], is_blocked: bool) -> Occlusion | None:
    """When cloud that has been seen next takes half of the direct light from a free Sun."""
    if not corridors:
        return None
    layers = np.array([corridor.transmission for corridor in corridors])
    blocked = layers.prod(axis=0) < 0.5
    blocked[0] = is_blocked
    for step in np.flatnonzero(blocked[1:] & ~blocked[:-1]) + 1:
        darkest = int(layers[:, step].argmin())
        if corridors[darkest].seen[step] > 0.5:
            return Occlusion(float(ARRIVALS_S[step]), darkest + 1)
    return None
