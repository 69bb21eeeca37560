import re

import pytest
from django.contrib.auth.models import User
from django.test import Client

from detection.errors import InputError
from skyweb.accounts.models import Token
from skyweb.accounts.services import create_token
from skyweb.sites.models import Site


def bearer(secret):
    return Client(headers={"Authorization": f"Bearer {secret}"})


@pytest.fixture
def routes(api_client):
    paths = api_client.get("/api/v1/openapi.json").json()["paths"]
    return {
        (method.upper(), re.sub(r"{\w+}", "1", path.replace("{slug}", slug)))
        for path, methods in paths.items()
        for method in methods
        for slug in ("girasol", "other")
    } | {("GET", "/api/v1/openapi.json")}


def admitted(secret, routes):
    client = bearer(secret)
    return {route for route in routes if client.generic(*route).status_code not in (401, 403)}


def test_a_read_token_only_reads(user, routes):
    secret = create_token(user, "wall display", "read")
    assert admitted(secret, routes) == {route for route in routes if route[0] == "GET"}


def test_an_ingest_token_only_posts_its_own_cameras_frames(user, routes):
    secret = create_token(user, "roof", "ingest", "girasol")
    assert admitted(secret, routes) == {("POST", "/api/v1/cameras/girasol/frames")}


def test_a_readings_token_only_posts_its_own_sites_readings(user, routes):
    Site.objects.create(slug="girasol", keys={})
    secret = create_token(user, "meter", "readings", site="girasol")
    assert admitted(secret, routes) == {("POST", "/api/v1/sites/girasol/readings")}


@pytest.mark.parametrize(
    ("scope", "camera"), [("ingest", ""), ("read", "girasol"), ("ingest", "none"), ("all", "")]
)
def test_scope_and_camera_must_agree(user, scope, camera):
    with pytest.raises(InputError, match=r"scope|No camera"):
        create_token(user, "roof", scope, camera)
    assert not Token.objects.exists()


@pytest.mark.parametrize(
    "choice",
    [
        {"scope": "readings"},
        {"scope": "readings", "site": "none"},
        {"scope": "readings", "site": "park", "camera": "girasol"},
        {"scope": "write", "site": "park"},
    ],
)
def test_scope_and_site_must_agree(user, choice):
    Site.objects.create(slug="park", keys={})
    with pytest.raises(InputError, match=r"scope|No site"):
        create_token(user, "meter", **choice)
    assert not Token.objects.exists()


def test_a_user_neither_sees_nor_revokes_anothers_token(client, user):
    create_token(user, "the-owners")
    client.force_login(User.objects.create_user("guest"))
    assert "the-owners" not in client.get("/accounts/tokens/").text
    assert client.post(f"/accounts/tokens/{Token.objects.get().pk}/revoke/").status_code == 404
