"""Score nowcasts against what the later frames showed."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detection.results import Forecast, Nowcast

WARM_UP_S = 300.0  # forecasts from the start of a sequence have no past to go by, and aren't scored
_DUE_WITHIN_S = 10.0  # a frame this close to a forecast's time verifies it
_RELIABILITY_BINS = 10
RAMP = 0.25
"""A change of the irradiance by this share of the clear sky's is a ramp."""
_COLUMNS = (
    *("horizon_s", "blocked", "held_blocked", "p_blocked", "one_wind_blocked"),
    *("ghi", "held_ghi", "mean_ghi", "low_ghi", "high_ghi", "one_wind_ghi"),
    *("power", "held_power", "mean_power", "low_power", "high_power"),
    *("change", "forecast_change"),
)
_ROW = np.dtype([(name, float) for name in _COLUMNS])


@dataclass(frozen=True)
class HorizonScore:
    """One horizon's scores. A skill is 1 less the ratio of our error to persistence's.

    The irradiance scores need measured irradiance, and use `ghi_forecasts` of the `forecasts`.
    Their reference is smart persistence, which holds the clear-sky index. `range_coverage` is the
    share of outcomes in the 10 to 90 % range. The `one_wind` skills force all layers onto one wind.

    The pinball loss is the mean of the 10th and the 90th percentile's. A ramp is hit if the mean
    forecast had one in the same direction; ramps are judged by the power where only that is
    measured. The power's scores need a plant with measured power.
    """

    horizon_s: int
    forecasts: int
    ghi_forecasts: int
    rmse_w_m2: float | None
    persistence_rmse_w_m2: float | None
    skill: float | None
    one_wind_skill: float | None
    range_coverage: float | None
    brier: float
    brier_skill: float | None
    one_wind_brier_skill: float | None
    pinball_w_m2: float | None = None
    ramp_hits: int | None = None
    ramp_misses: int | None = None
    ramp_false_alarms: int | None = None
    power_forecasts: int = 0
    power_rmse_kw: float | None = None
    power_skill: float | None = None
    power_range_coverage: float | None = None
    power_pinball_kw: float | None = None


@dataclass(frozen=True)
class ReliabilityBin:
    """Forecasts of a similar probability, and how often the Sun was then blocked."""

    probability: float
    observed: float
    forecasts: int


@dataclass(frozen=True)
class Verification:
    """Scores by horizon, and the reliability of the probabilities over all horizons."""

    horizons: tuple[HorizonScore, ...]
    reliability: tuple[ReliabilityBin, ...]


def verify(sequences: Iterable[Sequence[tuple[datetime, Nowcast]]]) -> Verification:
    """Pool the scores of sequences, each a list of (time, nowcast) in time order."""
    tables = [_pair_with_outcomes(sequence) for sequence in sequences if sequence]
    rows = np.concatenate([np.empty(0, _ROW), *tables])
    horizons_s = rows["horizon_s"]
    horizons = tuple(_score(rows[horizons_s == horizon]) for horizon in np.unique(horizons_s))
    blocked, probability = rows["blocked"], rows["p_blocked"]
    bins = np.minimum(probability * _RELIABILITY_BINS, _RELIABILITY_BINS - 1).astype(int)
    members = (bins == number for number in np.unique(bins))
    reliability = tuple(
        ReliabilityBin(float(probability[m].mean()), float(blocked[m].mean()), int(m.sum()))
        for m in members
    )
    return Verification(horizons, reliability)


def _pair_with_outcomes(sequence: Sequence[tuple[datetime, Nowcast]]) -> NDArray[Any]:
    """A row per verifiable forecast. NaN is unmeasured."""
    times_s = [time.timestamp() for time, _ in sequence]
    rows = []
    for time_s, (_, now) in zip(times_s, sequence, strict=True):
        if time_s < times_s[0] + WARM_UP_S:
            continue
        for forecast in now.forecasts:
            due_s = time_s + forecast.horizon_s
            near = range(
                bisect_left(times_s, due_s - _DUE_WITHIN_S),
                bisect_right(times_s, due_s + _DUE_WITHIN_S),
            )
            if near:
                nearest = min(near, key=lambda place: abs(times_s[place] - due_s))
                rows.append(_row(now, forecast, sequence[nearest][1]))
    return np.array(rows, float).reshape(-1, len(_COLUMNS)).view(_ROW)[:, 0]


def _row(now: Nowcast, said: Forecast, then: Nowcast) -> tuple[float | None, ...]:
    """In the order of `_COLUMNS`."""
    start, end = _measured_index(now), _measured_index(then)
    held_ghi = None if now.ghi_w_m2 is None else start * then.clear_ghi_w_m2
    held_power = None if now.power_kw is None else said.held_power_kw
    return (
        *(said.horizon_s, then.sun_blocked, now.sun_blocked, said.sun_blocked),
        *(said.one_wind_sun_blocked, then.ghi_w_m2, held_ghi),
        *(said.ghi_w_m2, said.ghi_p10_w_m2, said.ghi_p90_w_m2, said.one_wind_ghi_w_m2),
        *(then.power_kw, held_power, said.power_kw, said.power_p10_kw, said.power_p90_kw),
        *(end - start, said.ghi_w_m2 / said.clear_ghi_w_m2 - start),
    )


def _measured_index(now: Nowcast) -> float:
    ghi = (
        now.estimated_ghi_w_m2
        if now.ghi_w_m2 is None and now.power_kw is not None
        else now.ghi_w_m2
    )
    return math.nan if ghi is None else ghi / now.clear_ghi_w_m2


class _Errors(NamedTuple):
    """Of one quantity, over the forecasts at whose both ends it was measured."""

    forecasts: int = 0
    rmse: float | None = None
    held_rmse: float | None = None
    coverage: float | None = None
    pinball: float | None = None

    @classmethod
    def of(cls, rows: NDArray[Any], name: str, mean: str = "mean") -> "_Errors":
        rows = rows[np.isfinite(rows[name]) & np.isfinite(rows[f"held_{name}"])]
        if not len(rows):
            return cls()
        over = {part: rows[name] - rows[f"{part}_{name}"] for part in (mean, "held", "low", "high")}
        pinball = sum(
            np.maximum(share * over[part], (share - 1) * over[part]).mean() / 2
            for part, share in (("low", 0.1), ("high", 0.9))
        )
        rmse, held_rmse = (math.sqrt(np.mean(over[part] ** 2)) for part in (mean, "held"))
        coverage = float(np.mean((over["low"] >= 0) & (over["high"] <= 0)))
        return cls(len(rows), rmse, held_rmse, coverage, float(pinball))


def _score(rows: NDArray[Any]) -> HorizonScore:
    held_brier, brier, one_wind_brier = (
        float(np.mean((rows[f"{part}_blocked"] - rows["blocked"]) ** 2))
        for part in ("held", "p", "one_wind")
    )
    ghi, power = _Errors.of(rows, "ghi"), _Errors.of(rows, "power")
    judged = rows[np.isfinite(rows["change"])]
    came, said = (
        np.sign(one) * (np.abs(one) >= RAMP)
        for one in (judged["change"], judged["forecast_change"])
    )
    hits = int(np.sum((came != 0) & (came == said)))
    return HorizonScore(
        horizon_s=int(rows["horizon_s"][0]),
        forecasts=len(rows),
        ghi_forecasts=ghi.forecasts,
        rmse_w_m2=ghi.rmse,
        persistence_rmse_w_m2=ghi.held_rmse,
        skill=_skill(ghi.rmse, ghi.held_rmse),
        one_wind_skill=_skill(_Errors.of(rows, "ghi", "one_wind").rmse, ghi.held_rmse),
        range_coverage=ghi.coverage,
        brier=brier,
        brier_skill=_skill(brier, held_brier),
        one_wind_brier_skill=_skill(one_wind_brier, held_brier),
        pinball_w_m2=ghi.pinball,
        ramp_hits=hits if len(judged) else None,
        ramp_misses=int(np.count_nonzero(came)) - hits if len(judged) else None,
        ramp_false_alarms=int(np.count_nonzero(said)) - hits if len(judged) else None,
        power_forecasts=power.forecasts,
        power_rmse_kw=power.rmse,
        power_skill=_skill(power.rmse, power.held_rmse),
        power_range_coverage=power.coverage,
        power_pinball_kw=power.pinball,
    )


def _skill(error: float | None, reference: float | None) -> float | None:
    return None if error is None or not reference else 1 - error / reference
