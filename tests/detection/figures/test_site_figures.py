import io
from base64 import b64decode
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from PIL import Image

from detection.camera import Camera
from detection.figures.sites import (
    baseline_figure,
    baselines,
    heights_figure,
    plan_figure,
    power_figure,
)
from detection.sites import (
    HORIZONS_S,
    TOTAL,
    Basis,
    Block,
    HeightSource,
    IrradianceMaps,
    PowerSeries,
    Site,
    SiteLayer,
    SiteResult,
    resolvable_heights_m,
)

NOON = datetime(2024, 6, 1, 12, tzinfo=UTC)
ODD = "<b>$A$"
SQUARE = ((0, 0), (0, 0.004), (0.004, 0.004), (0.004, 0))
SITE = Site(blocks=(Block(name=ODD, capacity_kw=5000, outline=SQUARE),))
CAMERAS = {
    name: Camera(latitude=0, longitude=longitude, diagonal_fov_deg=90)
    for name, longitude in (("west", 0), ("east", 0.004))
}
LAYER = SiteLayer(
    0.4, 270, 5, 1500, height_p10_m=1400, height_p90_m=1600, height_source=HeightSource.STEREO
)


def result(minute, measured_kw=3000.0, **fields):
    """Its shadow lies in the north-west, and its forecast rises by 10 kW a minute."""
    axis_m, ghi = np.linspace(-500, 500, 4), np.full((31, 4, 4), 800, np.float32)
    ghi[:, -1, 0] = 100
    mean = 3000 + 10.0 * np.arange(1, 31)
    forecasts = [tuple(mean + offset) for offset in (0, -500, 500, 1000)]
    power = [
        PowerSeries(block, measured_kw, 3000, *forecasts, (Basis.IMAGE,) * 30)
        for block in (ODD, TOTAL)
    ]
    maps = IrradianceMaps((0, *HORIZONS_S), axis_m, axis_m, ghi, np.full(31, 800))
    issued = SiteResult(NOON + timedelta(minutes=minute), (LAYER,), tuple(power), maps)
    return replace(issued, **fields)


def traces(figure):
    return {trace.name: trace for trace in figure.data}


def test_the_plan_plays_the_past_into_the_forecast_with_north_up():
    plan = plan_figure(SITE, CAMERAS, [result(0, maps=None), result(1)])
    assert [one.name[11:16] for one in plan.frames] == [f"12:{n:02}" for n in range(32)]
    assert plan.layout.sliders[0].active == 1
    assert not plan.frames[0].layout.images[0].visible
    [image] = plan.layout.images
    png = Image.open(io.BytesIO(b64decode(image.source.partition(",")[2])))
    assert np.argmin(np.array(png.convert("L"))) == 0
    assert (image.x, image.y, image.sizex) == pytest.approx((-666.7, 666.7, 1333.3), abs=0.1)
    assert plan.frames[-1].data[0].text == ("&lt;b&gt;&#36;A&#36;<br>3.3 MW",)
    wind = plan.layout.annotations[-1]
    assert wind.x < 0 and wind.ax < 0


def test_power_is_measured_or_else_estimated_and_breaks_in_a_gap():
    results = [result(0), result(1, None), result(2), result(3), result(20)]
    drawn = traces(power_figure(results, issue=results[2]))
    np.testing.assert_array_equal(drawn["Measured"].y, [3, np.nan, 3, 3, np.nan, 3])
    assert np.isfinite(drawn["Estimated"].y).tolist() == [False, True, *[False] * 4]
    assert (drawn["Forecast"].x[-1], drawn["Forecast"].y[-1]) == ("2024-06-01 12:32", 3.3)
    assert (np.nanmin(drawn["10 to 90 %"].y), np.nanmax(drawn["10 to 90 %"].y)) == (2.51, 3.8)


def test_one_horizon_of_a_record_is_drawn_at_the_times_that_it_is_for():
    forecast = traces(power_figure([result(0), result(1)], horizon_s=300))["Forecast 5 min before"]
    assert forecast.x == ("2024-06-01 12:05", "2024-06-01 12:06")
    assert forecast.y.tolist() == [3.05, 3.05]


def test_heights_show_their_source_and_leave_an_unknown_out():
    remembered = replace(LAYER, height_source=HeightSource.REMEMBERED)
    layers = [LAYER, SiteLayer(0.4), remembered]
    drawn = traces(heights_figure([result(n, layers=(one,)) for n, one in enumerate(layers)]))
    np.testing.assert_array_equal(drawn["Layer 1"].y, [1.5, np.nan, 1.5])
    assert drawn["Layer 1"].marker.symbol[2] == drawn["Remembered"].marker.symbol
    assert "Ceilometer" not in drawn


def test_a_pair_of_cameras_is_a_bar_over_the_heights_that_it_resolves():
    [pair] = baselines(SITE, CAMERAS)
    assert pair.distance_m == pytest.approx(445.3, abs=0.1)
    bar = traces(baseline_figure(SITE, CAMERAS, [LAYER]))["These cameras"]
    assert bar.y == resolvable_heights_m(pair.distance_m)


@pytest.mark.parametrize("results", [[], [SiteResult(NOON)]])
@pytest.mark.parametrize("site", [SITE, Site()])
def test_a_site_with_nothing_to_show_is_drawn_in_the_small_bundle(site, results):
    figures = [
        plan_figure(site, {}, results),
        power_figure(results),
        power_figure(results, horizon_s=300),
        heights_figure(results),
        baseline_figure(site, {}),
    ]
    assert {trace.type for one in figures for trace in one.data} == {"scatter"}
    assert [len(one.data) for one in figures[1:4]] == [0, 0, 0]
