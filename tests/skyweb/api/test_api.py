import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile


def fields(response):
    return [error["field"] for error in response.json()["errors"]]


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer skyweb_mistyped"}])
def test_every_described_route_needs_a_token(api_client, client, headers):
    routes = [
        (method, re.sub(r"{\w+}", "1", path))
        for path, methods in api_client.get("/api/v1/openapi.json").json()["paths"].items()
        for method in methods
    ]
    assert ("post", "/api/v1/sequences") in routes
    for method, path in [*routes, ("get", "/api/v1/openapi.json")]:
        response = client.generic(method.upper(), path, headers=headers)
        assert response.status_code == 401, path
        assert fields(response) == ["Authorization"]


def test_a_browser_session_is_no_token(client, user):
    client.force_login(user)
    assert client.post("/api/v1/sequences").status_code == 401


def test_a_missing_field_is_named(api_client):
    response = api_client.post("/api/v1/sequences")
    assert (response.status_code, fields(response)) == (422, ["files"])


def test_an_unusable_upload_is_the_fault_of_its_field(api_client):
    response = api_client.post("/api/v1/sequences", {"files": SimpleUploadedFile("a.zip", b"no")})
    assert (response.status_code, fields(response)) == (422, ["files"])
    assert "a.zip" in response.json()["errors"][0]["message"]


def test_an_unknown_run_is_not_found(api_client):
    response = api_client.get("/api/v1/runs/987654")
    assert (response.status_code, fields(response)) == (404, [None])


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [("POST", "nothing", 404), ("GET", "cameras/a%00", 404), ("PUT", "cameras", 405)],
)
def test_a_wrong_address_or_method_has_the_same_format(api_client, method, path, status):
    response = api_client.generic(method, f"/api/v1/{path}")
    assert (response.status_code, fields(response)) == (status, [None])


def test_each_route_has_its_own_operation_id(api_client):
    paths = api_client.get("/api/v1/openapi.json").json()["paths"]
    ids = [route["operationId"] for methods in paths.values() for route in methods.values()]
    assert sorted(ids) == sorted(set(ids))
