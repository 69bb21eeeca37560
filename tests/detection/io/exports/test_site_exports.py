import csv
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import xarray

from detection import Code, Site, Spell
from detection.figures.site_export import SiteHtmlReport
from detection.figures.site_sample import SiteSample
from detection.io.exports.dataframes import site_tables
from detection.io.exports.folder import SiteWriter
from detection.io.exports.site_texts import SiteJsonDocument, SiteOrigin
from detection.sites import (
    HORIZONS_S,
    Basis,
    CameraState,
    HeightSource,
    IrradianceMaps,
    Plan,
    PowerSeries,
    SiteLayer,
    SiteResult,
)

NOON = datetime(2021, 6, 1, 12, tzinfo=UTC)
NAMES = ["=Süd, <b>1</b>", "NA"]
OUTLINE = [[45, 8], [45, 8.001], [45.001, 8.001]]
BLOCKS = [{"name": name, "capacity_kw": 100, "outline": OUTLINE} for name in NAMES]
ORIGIN = SiteOrigin(Site.from_dict({"block": BLOCKS}), {})


def series(block, kw, ramp=None):
    mean, low, high, clear = (tuple(share * kw + np.arange(30)) for share in (1, 0.5, 1.5, 2))
    ramps = ramp and (ramp,) * 30
    return PowerSeries(block, None, kw, mean, low, high, clear, (Basis.MIXED,) * 30, ramps, ramps)


def minute(number):
    """The first has no maps and no layers, and the rest a shadow in the north-east."""
    time = NOON + timedelta(minutes=number)
    power = (series(NAMES[0], 10), series(NAMES[1], 20), series("total", 30, 0.25))
    if number == 0:
        return SiteResult(time, power=power)
    ghi_w_m2 = np.full((31, 2, 3), 800.4, np.float32)
    ghi_w_m2[:, -1, -1] = 200
    east_m, north_m = np.array([-100.0, 0, 100]), np.array([-50.0, 50])
    return SiteResult(
        time,
        (SiteLayer(0.5, 270, 5, 2000, height_source=HeightSource.STEREO), SiteLayer(0.1)),
        power,
        IrradianceMaps((0, *HORIZONS_S), east_m, north_m, ghi_w_m2, np.full(31, 900.0)),
        (CameraState("east", time, True, 32.04),),
        (Spell(Code.CLOCK_OFFSET, NOON, time, "<i>Late</i>."),),
    )


def write(folder, results, origin=ORIGIN, texts=()):
    with SiteWriter(folder, [SiteJsonDocument(origin), *texts], origin) as writer:
        for result in results:
            writer.write(result)
    return folder


def rows(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write(tmp_path_factory.mktemp("site"), map(minute, range(34)))


def test_the_tables_have_a_row_for_each_layer_and_for_each_block_and_horizon(folder):
    power, layers = rows(folder / "power.csv"), rows(folder / "layers.csv")
    assert len(power) == 34 * 30 * 3
    assert [row["block"] for row in power[:3]] == [f"'{NAMES[0]}", "NA", "total"]
    assert [row["ramp_down"] for row in power[:3]] == ["", "", "0.250"]
    assert ",".join(power[5].values()) == (
        "2021-06-01T12:00:00Z,120,total,31.000,16.000,46.000,mixed,0.250,0.250,61.000"
    )
    assert [(row["height_m"], row["height_source"]) for row in layers[:2]] == [
        ("2000", "stereo"),
        ("", ""),
    ]
    assert [row["last_time"] for row in rows(folder / "warnings.csv")] == ["2021-06-01T12:33:00Z"]


def test_pandas_has_the_blocks_own_names_and_the_same_types_when_empty():
    tables, empty = site_tables([minute(0), minute(1)]), site_tables([])
    assert list(tables["power"]["block"].unique()) == [*NAMES, "total"]
    for name, table in tables.items():
        assert table.dtypes.equals(empty[name].dtypes)


def test_json_has_the_site_and_every_minute(folder):
    document = json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)
    assert Site.from_dict(document["site"]) == ORIGIN.site
    assert (len(document["minutes"]), len(document["warnings"])) == (34, 1)
    last = document["minutes"][-1]
    assert [layer["height_source"] for layer in last["layers"]] == ["stereo", None]
    assert [one["ramp_up"] for one in last["power"]] == [None, None, [0.25] * 30]
    assert last["power"][0]["power_kw"][document["horizons_s"].index(300)] == 14
    assert last["cameras"][0]["clock_offset_s"] == 32.0


def test_netcdf_places_the_maps_and_names_the_blocks(folder):
    with xarray.open_dataset(folder / "results.nc", decode_timedelta=False) as dataset:
        assert list(dataset.block_name.values) == [*NAMES, "total"]
        last = dataset.isel(time=-1)
        assert last.power.sel(horizon=[0, 120]).values.tolist() == [[10, 11], [20, 21], [30, 31]]
        assert last.valid_time[-1] - last.time == np.timedelta64(30, "m")
        latitude, longitude = Plan.of(ORIGIN.site, {}).to_degrees([100, 50])
        assert (last.ghi.sel(latitude=latitude, longitude=longitude) == 200).all()
        assert last.ghi[0, 0, 0] == 800
        assert last.height_source[0] == list(HeightSource).index(HeightSource.STEREO)
        for unknown in (
            dataset.ghi[0],
            last.height_source[1],
            last.power_p10[:, 0],
            last.measured_power,
        ):
            assert np.isnan(unknown).all()


def test_netcdf_passes_the_cf_checker(folder, tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    report = tmp_path / "report"
    CheckSuite.load_all_available_checkers()
    ComplianceChecker.run_checker(
        str(folder / "results.nc"), ["cf:1.11"], 0, "normal", None, None, str(report), ["json"]
    )
    checks = json.loads(report.read_text())["cf:1.11"]
    said = [
        text for c in checks["high_priorities"] + checks["medium_priorities"] for text in c["msgs"]
    ]
    # It also advises that time follow the other axes. It comes first, as in a camera's file.
    assert [text for text in said if "recommended order" not in text] == []


def test_a_site_with_no_blocks_and_no_maps_has_every_file(tmp_path):
    origin = SiteOrigin(Site(), {})
    result = replace(minute(1), power=(), maps=None)
    write(tmp_path, [result], origin, [SiteHtmlReport("plant", origin)])
    assert (rows(tmp_path / "power.csv"), len(rows(tmp_path / "layers.csv"))) == ([], 2)
    with xarray.open_dataset(tmp_path / "results.nc", decode_timedelta=False) as dataset:
        assert {"height", "power", "ghi"} & set(dataset) == {"height"}


def test_html_shows_users_text_as_text():
    page = "".join(SiteHtmlReport("<script>x", ORIGIN).render(map(minute, range(3))))
    assert "<h1>&lt;script&gt;x</h1>" in page and "&lt;i&gt;Late" in page
    assert 'id="power"' in page and 'id="plan"' in page
    assert "<b>1</b>" not in page


def test_the_plan_plays_a_full_run_of_minutes_that_ends_with_sharp_shadows():
    sample = SiteSample()
    for number in range(30):
        result = minute(number)
        if dark_cells := {1: 2, 15: 1}.get(number):
            result.maps.ghi_w_m2[:, 0, :dark_cells] = 0
        sample.add(result)
    assert [one.time.minute for one in sample.played] == list(range(6, 16))
    assert all(one.maps for one in sample.played) and not any(one.maps for one in sample.results)


def test_older_files_stay_if_the_writing_fails(tmp_path):
    def failing():
        yield minute(0)
        raise KeyboardInterrupt

    before = {path: path.read_bytes() for path in write(tmp_path, [minute(1)]).iterdir()}
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, failing())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
