"""A run over time, as the columns of `timeline.json`, for those who plot it themselves."""

from datetime import UTC, datetime, timedelta
from typing import Any

from detection.figures.timeline import gaps
from detection.io.exports.texts import DEFAULT_HORIZON_S, HORIZONS_S
from skyweb.runs.models import Run

_EPOCH = datetime.fromtimestamp(0, UTC)


def columns(run: Run, horizon_s: int = DEFAULT_HORIZON_S) -> dict[str, Any]:
    """One value a frame in each column, from one query. A forecast is at its issue time."""
    forecast = f"nowcast__forecasts__{HORIZONS_S.index(horizon_s)}"
    fields = "time", "count", "confidence", "cloud_fraction", "layers", "nowcast__ghi_w_m2"
    rows = list(run.results.order_by("time").values_list(*fields, forecast, "nowcast__power_kw"))
    times, counts, confidences, covers, layers, measured, forecasts, powers = (
        [row[index] for row in rows] for index in range(len(fields) + 2)
    )
    times_ms = [(time - _EPOCH) // timedelta(milliseconds=1) for time in times]
    return {
        "times_ms": times_ms,
        "gaps": gaps(times_ms).tolist(),
        "counts": counts,
        "confidence": _rounded(confidences, 100),
        "cover": _rounded(covers, 100),
        "layers": [
            _layer([found[index] if index < len(found) else {} for found in layers])
            for index in range(max(map(len, layers), default=0))
        ],
        "irradiance": _rounded(measured),
        "horizon_s": horizon_s,
        "forecast": {
            name: _rounded([one and one[f"ghi{part}_w_m2"] for one in forecasts])
            for name, part in (("mean", ""), ("low", "_p10"), ("high", "_p90"))
        },
        "power": _power(powers, forecasts) if "capacity_kw" in run.camera_keys else None,
    }


def _power(measured: list[Any], forecasts: list[Any]) -> dict[str, list[float | None]]:
    parts = {"mean": "power_kw", "low": "power_p10_kw", "high": "power_p90_kw"}
    found = {name: [one and one.get(key) for one in forecasts] for name, key in parts.items()}
    columns = found | {"measured": measured}
    return {name: [one and round(one, 3) for one in values] for name, values in columns.items()}


def _layer(frames: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "cover": _rounded([keys.get("cover") for keys in frames], 100),
        "direction": _rounded([keys.get("direction_from_deg") for keys in frames]),
        "speed": _rounded([keys.get("speed_per_km") for keys in frames]),
        **{
            name: [keys.get(f"{name}_m") and round(keys[f"{name}_m"]) for keys in frames]
            for name in ("height", "height_p10", "height_p90")
        },
    }


def _rounded(values: list[Any], factor: int = 1) -> list[float | None]:
    return [None if value is None else round(10 * factor * value) / 10 for value in values]
