"""From a frame's layers and irradiance to its nowcast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from detection.common.arrays import Floats
from detection.geometry.sun import clear_sky_ghi_w_m2, sun_direction
from detection.kernels import kernel
from detection.methods.base import FoundLayer
from detection.nowcast.blend import Blend, blend
from detection.nowcast.corridor import ARRIVALS_S, HORIZONS_S, STEPS, Corridor, Outlook, look_upwind
from detection.nowcast.history import History
from detection.nowcast.level import BLOCKED_SHARE, CLEAR_TRANSMISSION, Level
from detection.nowcast.power import Curves
from detection.nowcast.record import Record
from detection.nowcast.shade import light_through, shade_of
from detection.physics.air import ZERO_CELSIUS_K
from detection.preprocessing.scene import Scene
from detection.results import Forecast, Nowcast, Occlusion

_DIMMEST_W_M2 = 30.0  # under a dimmer clear sky, the index is mostly the error of its model
_LOWEST_INDEX = 0.02
_LONGEST_MEMORY_S = 1800.0  # after a longer pause, the sky is another one
_GAIN_RATE, _GAINS = 0.02, (0.3, 2.0)
_IDLE_SHARE = 0.01  # of a clear sky's power: with less, the plant is off
_TIMES_S, _LAST_S = np.append(0.0, HORIZONS_S), float(ARRIVALS_S[-1])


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
        last_sun = sun_direction(camera, view.time_s + _LAST_S)
        if clear is None or view.sun is None or last_sun is None or clear[0] < _DIMMEST_W_M2:
            return None
        elapsed_s, clear_now = self._advance(view.time_s), clear.item(0)
        self._look(scene, layers, (view.sun, last_sun), elapsed_s)
        outlook, curves = Outlook.through(self.corridors), None
        if camera.capacity_kw:
            air_c = scene.air.temperature_k - ZERO_CELSIUS_K
            curves = Curves.at(camera, view.time_s + _TIMES_S, clear, air_c)

        index = self.level.judge(elapsed_s, outlook.now, scene.sun_k)
        measured = None if ghi_w_m2 is None else ghi_w_m2 / clear_now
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
            clear_ghi_w_m2=clear_now,
            forecasts=self._forecasts(view.time_s, index, outlook, clear, curves),
            occlusion=_next_occlusion(self.corridors, outlook.path, is_blocked),
            estimated_ghi_w_m2=index * clear_now,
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
        self,
        scene: Scene,
        layers: Sequence[FoundLayer],
        suns: tuple[Floats, Floats],
        elapsed_s: float,
    ) -> None:
        """Split the light lost in each pixel among the layers, and read each one upwind."""
        if not layers:
            self.corridors, self.one_wind_corridor = [], None
            return
        through, sky = light_through(scene.cleaned, scene.trackable)
        before = {corridor.key: corridor for corridor in self.corridors}
        below, self.corridors, shades = np.zeros(sky.shape, np.float32), [], []
        for number, layer in enumerate(layers):
            key = -number if layer.identity is None else layer.identity
            share = np.ascontiguousarray(layer.share, np.float32)
            own, visible, shade = shade_of(share, below, through, sky, scene.cloud)
            self.corridors.append(
                look_upwind(
                    key, scene.view, suns, layer.wind, own, visible, before.get(key), elapsed_s
                )
            )
            shades.append(shade)
        if len(layers) < 2:
            only = self.corridors[0]
            self.one_wind_corridor = Corridor(
                0, only.transmission, only.seen, only.mean, only.broad
            )
            return
        main = layers[shades.index(max(shades))]
        self.one_wind_corridor = look_upwind(
            0, scene.view, suns, main.wind, through, sky, self.one_wind_corridor, elapsed_s
        )

    def _forecasts(
        self, time_s: float, index: float, outlook: Outlook, clear: Floats, curves: Curves | None
    ) -> tuple[Forecast, ...]:
        layered = one_wind = self._blend(index, outlook)
        weights = self.record.weights()
        indices = one_wind_indices = self.record.adjusted(
            index, layered, self.level.is_measured, weights
        )
        if len(self.corridors) > 1 and self.one_wind_corridor:
            one_wind = self._blend(index, Outlook.through([self.one_wind_corridor]))
            one_wind_indices = self.record.adjusted(index, one_wind, weights=weights)
        if self.level.is_measured:
            self.record.issue(time_s, index, layered, indices)
        table = _tabulated(
            indices, one_wind_indices, layered.blocked, one_wind.blocked, outlook.seen, clear
        )
        forecasts = []
        for step, (horizon_s, *values) in enumerate(table.tolist()):
            forecast = Forecast(int(horizon_s), *values)
            if curves:
                mean_kw, low_kw, high_kw = curves.forecast_kw(
                    step + 1, np.maximum(indices[:, step], _LOWEST_INDEX), self.gain
                )
                held_kw = float(curves.power_kw(step + 1, index, self.gain))
                forecast = replace(
                    forecast,
                    power_kw=mean_kw,
                    power_p10_kw=low_kw,
                    power_p90_kw=high_kw,
                    held_power_kw=held_kw,
                )
            if forecast.clear_ghi_w_m2 > 0:
                forecasts.append(forecast)
        return tuple(forecasts)

    def _blend(self, index: float, outlook: Outlook) -> Blend:
        level = self.level
        return blend(*self.history.describe(index, outlook, level.clear_index, level.is_measured))


@kernel()
def _tabulated(
    indices: Floats,
    one_wind_indices: Floats,
    blocked: Floats,
    one_wind_blocked: Floats,
    seen: Floats,
    clear_w_m2: Floats,
) -> Floats:
    """For each horizon, the fields of a `Forecast` up to its power."""
    table = np.empty((HORIZONS_S.size, 9))
    for step, row in enumerate(table):
        clear = clear_w_m2[step + 1]
        row[0], row[1] = HORIZONS_S[step], blocked[step]
        for kind in range(3):
            row[2 + kind] = clear * max(indices[kind, step], _LOWEST_INDEX)
        row[5], row[6], row[7] = clear, seen[STEPS[step]], one_wind_blocked[step]
        row[8] = clear * max(one_wind_indices[0, step], _LOWEST_INDEX)
    return table


def _next_occlusion(corridors: list[Corridor], path: Floats, is_blocked: bool) -> Occlusion | None:
    """When cloud that has been seen next takes half of the direct light from a free Sun."""
    step = _next_darkening(path, 0, is_blocked)
    while step:
        own = [corridor.transmission.item(step) for corridor in corridors]
        darkest = own.index(min(own))
        if corridors[darkest].seen.item(step) > 0.5:
            return Occlusion(ARRIVALS_S.item(step), darkest + 1)
        step = _next_darkening(path, step, True)
    return None


@kernel()
def _next_darkening(path: Floats, start: int, is_blocked: bool) -> int:
    """The first step after `start` at which a free Sun is blocked, or 0 if there is none."""
    for step in range(start + 1, path.size):
        if path[step] < 0.5 and not is_blocked:
            return step
        is_blocked = bool(path[step] < 0.5)
    return 0
