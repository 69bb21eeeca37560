import json

import pytest

from detection.sites import Site as Described
from skyweb.accounts.models import Token
from skyweb.accounts.services import create_token
from skyweb.cameras.models import Camera
from skyweb.sites.models import Site

OUTLINE = [[40, 30], [40, 30.01], [40.01, 30.01]]
KEYS = {"ramp_kw": 90.0, "block": [{"name": "A1", "capacity_kw": 500.0, "outline": OUTLINE}]}


@pytest.fixture
def call(api_client):
    keys = {"diagonal_fov_deg": 60, "latitude": 40, "longitude": 30}
    for slug, changes in {"near": {}, "far": {"latitude": 41}}.items():
        Camera.objects.create(slug=slug, keys=keys | changes)
    Camera.objects.create(slug="nowhere", keys={"diagonal_fov_deg": 60})

    def call(method, route, body=""):
        text = body if isinstance(body, str) else json.dumps(body)
        return api_client.generic(method, f"/api/v1/{route}", text, "application/json")

    return call


def test_a_site_is_made_read_changed_and_deleted(call, user):
    made = call("POST", "sites", {"slug": "park", "keys": KEYS, "cameras": ["near"]})
    assert (made.status_code, made.json()["capacity_kw"]) == (201, 500)
    assert call("GET", "sites").json()["items"] == [made.json()]
    assert call("POST", "sites", {"slug": "park"}).status_code == 409
    refusal = call("DELETE", "cameras/near")
    assert (refusal.status_code, "serves the site" in refusal.text) == (409, True)

    changes = {"name": "The park", "keys": {"ramp_kw": None}}
    expected = made.json() | changes | {"keys": {"block": KEYS["block"]}}
    assert call("PATCH", "sites/park", changes).json() == expected
    assert call("PATCH", "sites/park", {"cameras": []}).json() == expected | {"cameras": []}
    assert call("PATCH", "sites/park", {}).json() == call("GET", "sites/park").json()

    create_token(user, "meter", "readings", site="park")
    assert call("DELETE", "sites/park").status_code == 204
    assert not (Site.objects.exists() or Token.objects.filter(name="meter").exists())


def test_a_site_file_replaces_all_keys_and_a_geojson_only_the_blocks(call):
    text = Described.from_dict(KEYS).to_toml()
    assert call("PUT", "sites/park/site.toml?camera=near", text).status_code == 201
    assert call("GET", "sites/park/site.toml").text == text

    geometry = {"type": "Polygon", "coordinates": [[corner[::-1] for corner in OUTLINE]]}
    feature = {"type": "Feature", "geometry": geometry}
    feature["properties"] = {"name": "B", "capacity_kw": 7}
    site = call("PUT", "sites/park/blocks.geojson", feature).json()
    assert (site["capacity_kw"], site["keys"]["ramp_kw"], site["cameras"]) == (7, 90, ["near"])
    assert call("PUT", "sites/other/blocks.geojson", feature).status_code == 201
    assert call("PUT", "sites/park/site.toml", "altitude_m = 5").json()["capacity_kw"] == 0


@pytest.mark.parametrize(
    ("given", "field", "cause"),
    [
        ({"cameras": ["far"]}, "cameras", " km from"),
        ({"cameras": ["nowhere"]}, "cameras", "latitude"),
        ({"cameras": ["none"]}, "cameras", "No camera"),
        ({"keys": {"block": [{"name": "A1"}]}}, "keys", "block 'A1': capacity_kw"),
        ({"retention_days": 0}, "retention_days", "1"),
    ],
)
def test_a_wrong_site_is_refused_and_changes_nothing(call, given, field, cause):
    before = call("POST", "sites", {"slug": "park", "keys": KEYS}).json()
    new = {"slug": "other", "keys": KEYS} | given
    for reply in (call("POST", "sites", new), call("PATCH", "sites/park", given)):
        [error] = reply.json()["errors"]
        assert (reply.status_code, error["field"], cause in error["message"]) == (422, field, True)
    assert call("GET", "sites").json()["items"] == [before]
