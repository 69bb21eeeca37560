"""From a frame's layers and irradiance to its nowcast."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from detection.arrays import Floats
from detection.methods.base import FoundLayer
from detection.nowcast.blend import DIRECT_SHARE, HORIZONS_S, Blend, Outlook
from detection.nowcast.corridor import ARRIVALS_S, Corridor, look_upwind
from detection.results import Forecast, Nowcast, Occlusion
from detection.scene import Scene
from detection.sun import clear_sky_ghi_w_m2, sun_direction
from detection.view import to_plane

_DIMMEST_W_M2 = 30.0  # under a dimmer clear sky, the index is mostly the error of its model
_E_FOLD_K = 18.0  # cloud this much warmer than the clear sky lets 1/e of the direct light through
_STEEPNESS = 1.3  # warmth saturates as cloud thickens, while its shadow keeps deepening
_DIFFUSE_SHARE = 1 - DIRECT_SHARE
_BLOCKED_SHARE = 0.6  # of the clear level: half of the direct light is gone
_CLEAR_TRANSMISSION = 0.9  # with this much light expected, the index shows the clear level
_CLEAR_RATE = 0.05
_LOWEST_INDEX, _HIGHEST_INDEX = 0.05, 2.0
_ENHANCEMENT = 1.1  # bright cloud beside the Sun lifts the irradiance over the clear level
_UNMEASURED_ERROR = 0.18  # of an index that is judged from the image alone
_DECILE = 1.2816  # standard deviations from the middle to 90 %
_LONGEST_MEMORY_S = 1800.0  # after a longer pause, the sky is another one
_CORRECTION_S = 1800.0  # the image's error at the last reading lasts about as long as its cloud
_HORIZON_STEPS = np.searchsorted(ARRIVALS_S, HORIZONS_S)


@dataclass
class Nowcaster:
    """The nowcast's memory. The `one_wind` fields run it again with all cloud on the main wind.

    `clear_index` is the clear-sky index that this site's pyranometer shows under a free Sun.
    """

    time_s: float | None = None
    clear_index: float = 1.0
    correction: float = 0.0
    corridors: list[Corridor] = field(default_factory=list)
    blend: Blend = field(default_factory=Blend)
    one_wind_corridor: Corridor | None = None
    one_wind_blend: Blend = field(default_factory=Blend)

    def step(
        self, scene: Scene, layers: Sequence[FoundLayer], ghi_w_m2: float | None
    ) -> Nowcast | None:
        """The nowcast for a scene. None without a site, and while the Sun is down or very low."""
        view = scene.view
        clear = clear_sky_ghi_w_m2(view.camera, view.time_s + np.append(0, HORIZONS_S))
        last_sun = sun_direction(view.camera, view.time_s + ARRIVALS_S[-1])
        if clear is None or view.sun is None or last_sun is None or clear[0] < _DIMMEST_W_M2:
            return None
        elapsed_s = math.inf if self.time_s is None else view.time_s - self.time_s
        if not 0 < elapsed_s <= _LONGEST_MEMORY_S:
            vars(self).update(vars(Nowcaster()))
            elapsed_s = 0.0
        self.time_s = view.time_s
        start, end = to_plane(view.sun), to_plane(last_sun)
        sun_path = start + (end - start) * (ARRIVALS_S / ARRIVALS_S[-1])[:, None]
        self._look(scene, layers, sun_path, elapsed_s)

        outlook = _outlook(self.corridors)
        index = self.clear_index * (_DIFFUSE_SHARE + DIRECT_SHARE * outlook.now)
        self.correction *= math.exp(-elapsed_s / _CORRECTION_S)
        if ghi_w_m2 is None:
            index = max(index + self.correction, 0)
        else:
            measured = min(max(ghi_w_m2 / float(clear[0]), 0), _HIGHEST_INDEX)
            index, self.correction = measured, measured - index
            if outlook.now > _CLEAR_TRANSMISSION and index > _BLOCKED_SHARE * self.clear_index:
                self.clear_index += _CLEAR_RATE * (index - self.clear_index)
        layered = self.blend.forecast(view.time_s, elapsed_s, index, outlook)
        one_outlook = _outlook([self.one_wind_corridor] if self.one_wind_corridor else [])
        one_wind = self.one_wind_blend.forecast(view.time_s, elapsed_s, index, one_outlook)

        if ghi_w_m2 is None:
            layered, one_wind = (
                (mean, np.hypot(error, _UNMEASURED_ERROR)) for mean, error in (layered, one_wind)
            )

        seen = np.min([one.seen for one in self.corridors] or [np.zeros(len(ARRIVALS_S))], axis=0)
        is_blocked = index < _BLOCKED_SHARE * self.clear_index
        return Nowcast(
            sun_blocked=is_blocked,
            ghi_w_m2=ghi_w_m2,
            clear_ghi_w_m2=float(clear[0]),
            forecasts=self._forecasts(layered, one_wind, index, clear[1:], seen[_HORIZON_STEPS]),
            occlusion=_next_occlusion(self.corridors, is_blocked),
        )

    def _look(
        self, scene: Scene, layers: Sequence[FoundLayer], sun_path: Floats, elapsed_s: float
    ) -> None:
        """Split the light lost in each pixel among the layers, and read each one upwind."""
        through = np.exp(-((np.maximum(scene.cleaned, 0) / _E_FOLD_K) ** _STEEPNESS))
        lost, sky = 1 - through, scene.trackable.astype(np.float32)
        before = {corridor.key: corridor for corridor in self.corridors}
        below, self.corridors = np.zeros_like(lost), []
        for number, layer in enumerate(layers):
            key = -number if layer.identity is None else layer.identity
            own = 1 - lost * np.minimum(layer.share / np.maximum(1 - below, 0.05), 1)
            visible = sky * (1 - below * lost)
            self.corridors.append(
                look_upwind(
                    key, scene.view, sun_path, layer.wind, own, visible, before.get(key), elapsed_s
                )
            )
            below = below + layer.share
        if len(layers) < 2:
            self.one_wind_corridor = replace(self.corridors[0], key=0) if layers else None
            return
        main = max(layers, key=lambda layer: float(np.vdot(layer.share, lost * sky)))
        self.one_wind_corridor = look_upwind(
            0, scene.view, sun_path, main.wind, through, sky, self.one_wind_corridor, elapsed_s
        )

    def _forecasts(
        self,
        layered: tuple[Floats, Floats],
        one_wind: tuple[Floats, Floats],
        index: float,
        clear: Floats,
        seen: Floats,
    ) -> tuple[Forecast, ...]:
        mean, error = layered
        highest = _ENHANCEMENT * max(self.clear_index, index, self.blend.slow)
        indices = [mean, mean - _DECILE * error, mean + _DECILE * error, one_wind[0]]
        ghi, low, high, one_ghi = (np.clip(indices, _LOWEST_INDEX, highest) * clear).tolist()
        blocked, one_blocked = self._blocked(*layered), self._blocked(*one_wind)
        return tuple(
            Forecast(
                horizon_s=int(horizon_s),
                sun_blocked=blocked[step],
                ghi_w_m2=ghi[step],
                ghi_p10_w_m2=low[step],
                ghi_p90_w_m2=high[step],
                clear_ghi_w_m2=float(clear[step]),
                in_view=float(seen[step]),
                one_wind_sun_blocked=one_blocked[step],
                one_wind_ghi_w_m2=one_ghi[step],
            )
            for step, horizon_s in enumerate(HORIZONS_S)
            if clear[step] > 0
        )

    def _blocked(self, mean: Floats, error: Floats) -> list[float]:
        deviations = (mean - _BLOCKED_SHARE * self.clear_index) / error
        return [math.erfc(deviation / math.sqrt(2)) / 2 for deviation in deviations.tolist()]


def _outlook(corridors: list[Corridor]) -> Outlook:
    through = math.prod((one.transmission for one in corridors), start=np.ones(len(ARRIVALS_S)))
    mean = math.prod(one.mean for one in corridors)
    return Outlook(float(through[0]), through[_HORIZON_STEPS], mean)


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
