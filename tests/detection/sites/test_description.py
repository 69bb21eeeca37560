import json
from pathlib import Path

import pytest

from detection import Block, InputError, Site

RELEASED = Path(__file__).parents[1] / "released" / "site-1.toml"
SQUARE = [[28.5, 77.2], [28.5, 77.202], [28.502, 77.202], [28.502, 77.2]]
RING = [[longitude, latitude, 220] for latitude, longitude in [*SQUARE, SQUARE[0]]]


def block(**keys):
    return {"name": "A1", "capacity_kw": 100, "outline": SQUARE} | keys


def feature(kind="Polygon", coordinates=(RING,), **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def test_the_released_file_reads_whole():
    site = Site.from_toml(RELEASED.read_bytes())
    east, south = site.blocks
    assert (site.altitude_m, site.ramp_threshold_kw, site.zone.key) == (220, 900, "Asia/Kolkata")
    assert (east.name, east.inverter_kw, east.panel_mount) == ("East", 4200, "fixed")
    assert (east.panel_tilt_deg, east.panel_azimuth_deg) == (15, 90)
    assert east.centre == pytest.approx((28.50265, 77.19695))
    assert (south.name, south.panel_mount, south.inverter_kw) == ('Süd "2"', "tracker", None)
    assert site.capacity_kw == 6250.5


@pytest.mark.parametrize("name", ["A1", "东区 \\ 1", "=1+1", "👩‍🔧", "a'b\"c"])
def test_toml_and_json_give_the_site_back(name):
    site = Site.from_dict({"ramp_kw": 1e-5, "block": [block(name=name), block(name=7)]})
    assert [one.name for one in site.blocks] == [name, "7"]
    assert Site.from_toml(site.to_toml()) == site
    assert Site.from_toml(site.to_toml().encode("utf-16")) == site
    assert Site.from_dict(json.loads(json.dumps(site.to_dict()))) == site


def test_a_site_needs_no_key_and_a_ramp_is_a_tenth_of_the_capacity():
    assert (
        Site.from_toml("# Two cameras, and no plant.") == Site() == Site.from_toml(Site().to_toml())
    )
    assert Site(blocks=[Block(**block())]).ramp_threshold_kw == 10


def test_a_block_may_lie_across_the_antimeridian():
    outline = [[-17, 179.999], [-17, -179.997], [-16.998, -179.997], [-16.998, 179.999]]
    [one] = Site.from_dict({"block": [block(outline=outline)]}).blocks
    assert one.centre == pytest.approx((-16.999, -179.999))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ramp": 5}, "ramp: Extra inputs"),
        ({"ramp_kw": 0}, "ramp_kw: Input should be greater than 0"),
        ({"time_zone": "Mars"}, "time_zone: 'Mars' is not a zone"),
        ({"block": block()}, "each under [[block]] with two brackets"),
        ({"block": ["A1"]}, "block 1: Input should be"),
        ({"block": [{"outline": SQUARE}]}, "block 1: name: Field required"),
        ({"block": [block(capacity_kw=float("nan"))]}, "block 'A1': capacity_kw: Input should be"),
        ({"block": [block(panel_tilt_deg=95)]}, "block 'A1': panel_tilt_deg"),
        ({"block": [block(name="Total")]}, "'Total' stands for the whole plant"),
        ({"block": [block(name="A\nB")]}, "no line break"),
        ({"block": [block(), block(name="a1 ")]}, "several blocks are named 'A1'"),
        ({"block": [block(outline=[*SQUARE[:2], SQUARE[0]])]}, "needs 3 to 500 corners, and has 2"),
        ({"block": [block(outline=[SQUARE[n] for n in (0, 2, 1, 3)])]}, "its sides cross"),
        ({"block": [block(outline=[[0, 0], [0, 0.001], [0, 0.002]])]}, "lie on one line"),
        ({"block": [block(outline=[[133.9, -23.8]] * 3)]}, "a corner is a latitude from -90"),
        ({"block": [block(), block(name="B", outline=[c[::-1] for c in SQUARE])]}, "same order"),
        ({"block": [block(name=n, capacity_kw=0) for n in "ABCDEFG"]}, "; and 2 more."),
        ({"block": [block(name=n) for n in range(201)]}, "201 blocks, and may have 200"),
    ],
)
def test_an_error_names_the_file_the_block_and_the_cause(keys, cause):
    with pytest.raises(InputError, match=r"^plant\.toml: ") as raised:
        Site.from_dict(keys, "plant.toml")
    assert cause in str(raised.value)


def test_geojson_gives_a_block_for_each_polygon():
    text = collection(
        feature(NAME="North", Capacity_kW="100", panel_tilt_deg=None, fid=3),
        feature("Point", [77.2, 28.5], name="camera"),
        feature("MultiPolygon", [[RING]], capacity_kw=100, panel_mount="tracker"),
    )
    blocks = [block(name="North"), block(name="3", panel_mount="tracker")]
    assert Site.from_geojson(text.encode("utf-8-sig")) == Site.from_dict({"block": blocks})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[]", "not a GeoJSON FeatureCollection"),
        (collection(feature("Point", [0, 0]), None), "it has no polygon"),
        (collection(feature(name="A1")), "block 'A1': capacity_kw: Field required"),
        (collection(feature(coordinates=[])), "feature 1 is a polygon without a ring"),
        (collection(feature("MultiPolygon", [[RING], [RING]])), "has several polygons"),
        (collection(feature(coordinates=[[[714_000, 3_154_000]] * 4])), "WGS 84"),
    ],
)
def test_geojson_that_cannot_be_used_says_why(text, cause):
    with pytest.raises(InputError, match=r"^blocks\.geojson: ") as raised:
        Site.from_geojson(text)
    assert cause in str(raised.value)
