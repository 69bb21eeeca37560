import io
import json
import tracemalloc
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray

from detection.camera import BUILT_IN_CAMERAS
from detection.io.exports.netcdf import NetcdfWriter
from detection.io.exports.texts import HORIZONS_S, ArbiterSeries, JsonDocument, Origin
from detection.results import (
    Forecast,
    FrameResult,
    Layer,
    Maps,
    Nowcast,
    Occlusion,
    Status,
    WindSource,
)

ORIGIN = Origin(BUILT_IN_CAMERAS["girasol"], "tracker", {"beta": 1})
NOON = datetime(2018, 1, 8, 12, tzinfo=UTC)


def result(second, layers=1):
    """Its irradiance is `second` plus the horizon."""
    forecasts = tuple(Forecast(h, 0.25, second + h, 1, 2000, 900, 1, 0, 0) for h in HORIZONS_S)
    rng = np.random.default_rng(layers)
    mask = rng.choice([*range(layers + 1), 255], (30, 40)).astype(np.uint8)
    plain = rng.random((3, 30, 40))
    return FrameResult(
        NOON + timedelta(seconds=second),
        Status.OK,
        count=layers,
        layers=(Layer(0.5, 270, 4, 2000, WindSource.MEASURED, 7), Layer(0.1))[:layers],
        maps=Maps(
            (30, 40), mask, *plain, rng.random((layers, 30, 40)), rng.random((layers, 30, 40, 2))
        ),
        nowcast=Nowcast(False, None, 900, forecasts, Occlusion(45, 1)),
    )


def netcdf(path, results):
    with NetcdfWriter(path, ORIGIN) as writer:
        for one in results:
            writer.write(one)
    return path


def test_xarray_reads_values_units_and_times(tmp_path):
    # Maps, then each layer, first appear after earlier batches have been written.
    results = [FrameResult(NOON - timedelta(seconds=40 - n), Status.NIGHT) for n in range(33)]
    results += [result(n + 0.125, layers=0) for n in range(33)]
    results += [result(50), result(60, layers=2), replace(result(70), maps=None)]

    data = xarray.load_dataset(netcdf(tmp_path / "a.nc", results))

    assert list(data.indexes["time"].tz_localize(UTC)) == [one.time for one in results]
    assert data.attrs["Conventions"] == "CF-1.11"
    assert (data.ghi.units, data.speed.units, data.horizon.units) == ("W m-2", "m s-1", "s")
    assert all({"units", "flag_meanings"} & set(one.attrs) for one in data.data_vars.values())
    assert data.status.flag_meanings.split()[int(data.status[0])] == "night"
    assert data.mask.flag_meanings == "clear layer_1 layer_2"
    np.testing.assert_equal(data.layer_count[[0, 40, -2]].values, [np.nan, 0, 2])
    two, maps = data.isel(time=-2), results[-2].maps
    assert (two.ghi.sel(horizon=300), two.next_occlusion) == (360, 45)
    np.testing.assert_equal(two.speed.values, [8, np.nan])
    np.testing.assert_equal(two.identity.values, [7, np.nan])
    np.testing.assert_equal(two.mask.fillna(255).values, maps.mask)
    np.testing.assert_allclose(two.layer_probability, maps.layer_probability, rtol=1e-6)
    velocity = np.stack([two.velocity_x, two.velocity_y], axis=-1)
    np.testing.assert_allclose(velocity, maps.velocity_px_s, rtol=1e-6)
    assert data.velocity_x.sel(layer=2)[:-2].isnull().all()
    assert data.mask[[0, -1]].isnull().all()
    assert data.ghi[0].isnull().all()


@pytest.mark.parametrize("frames", [0, 2])
def test_a_file_with_no_frame_or_no_layer_opens(tmp_path, frames):
    path = netcdf(tmp_path / "a.nc", [result(n, layers=0) for n in range(frames)])
    sizes = xarray.load_dataset(path).sizes
    assert (sizes["time"], sizes["layer"]) == (frames, 0)


def test_netcdf_memory_does_not_grow_with_the_frames(tmp_path):
    def peak_bytes(frames):
        tracemalloc.start()
        netcdf(tmp_path / "a.nc", map(result, range(frames)))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(160) < 1.5 * peak_bytes(40)


def test_json_has_numbers_and_nulls():
    results = [result(0, layers=2), FrameResult(NOON + timedelta(seconds=15), Status.FROZEN)]
    first, second = json.loads("".join(JsonDocument(ORIGIN).render(results)))["frames"]
    assert (first["time"], first["count"]) == ("2018-01-08T12:00:00Z", 2)
    assert [layer["speed_m_s"] for layer in first["layers"]] == [8, None]
    assert [forecast["ghi_w_m2"] for forecast in first["forecasts"]] == list(HORIZONS_S)
    assert (second["status"], second["count"], second["forecasts"]) == ("frozen", None, [])
    assert json.loads("".join(JsonDocument(ORIGIN).render([])))["settings"] == {"beta": 1}


def test_the_arbiter_gets_each_minute_from_the_newest_earlier_frame():
    results = map(result, [10, 55, 61, 120, 250, 301])
    assert "".join(ArbiterSeries(120).render(results)).splitlines() == [
        "timestamp,value",
        "2018-01-08T12:03:00Z,175.0",
        "2018-01-08T12:04:00Z,240.0",
        "2018-01-08T12:05:00Z,",
        "2018-01-08T12:06:00Z,",
        "2018-01-08T12:07:00Z,370.0",
    ]


def test_the_arbiter_s_rows_are_evenly_spaced_and_never_change():
    seconds = np.random.default_rng(0).choice([1, 15, 60, 200], 40).cumsum().tolist()
    results = list(map(result, seconds))
    whole = "".join(ArbiterSeries().render(results))
    times = pd.to_datetime(pd.read_csv(io.StringIO(whole)).timestamp)
    assert set(times.diff().dropna()) == {pd.Timedelta(minutes=1)}
    for cut in range(len(results)):
        assert whole.startswith("".join(ArbiterSeries().render(results[:cut])))


def test_the_netcdf_file_passes_the_cf_checker(tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    path, report = netcdf(tmp_path / "results.nc", [result(0), result(15, 2)]), tmp_path / "report"
    CheckSuite.load_all_available_checkers()
    ComplianceChecker.run_checker(
        str(path), ["cf:1.11"], 0, "normal", None, None, str(report), ["json"]
    )
    checks = json.loads(report.read_text())["cf:1.11"]
    said = [
        text
        for check in checks["high_priorities"] + checks["medium_priorities"]
        for text in check["msgs"]
    ]
    # It also advises that time be the last axis, where the released variables have it first.
    assert [text for text in said if "recommended order" not in text] == []
    with xarray.open_dataset(path) as dataset:
        assert (dataset.ghi.forecast_reference_time == dataset.time).all()
        assert dataset.ghi.valid_time[0, 0] - dataset.time[0] == np.timedelta64(60, "s")
