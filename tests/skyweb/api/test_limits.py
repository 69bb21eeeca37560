import http.client
import json

import requests
from django.test import Client

from skyweb.accounts.services import create_token
from skyweb.api import rate
from skyweb.embedded.application import HOST, Web, available_port

MIB = 2**20
FRAMES = "/api/v1/cameras/girasol/frames"


def test_an_allowance_refills_at_its_rate_and_no_further():
    now_s = 0
    allowances = rate.Allowances(6, lambda: now_s)
    assert [allowances.take("a") for _ in range(8)] == [0] * 6 + [10, 10]
    now_s = 11
    assert [allowances.take("a") for _ in range(2)] == [0, 9]
    now_s = 3600
    assert [allowances.take("a") for _ in range(7)] == [0] * 6 + [10]


def test_the_longest_idle_client_is_forgotten(monkeypatch):
    monkeypatch.setattr(rate, "MAX_CLIENTS", 2)
    allowances = rate.Allowances(6)
    for client in "abac":
        allowances.take(client)
    assert [client in allowances for client in "abc"] == [True, False, True]


def test_a_runaway_token_is_slowed_and_its_neighbour_is_not(user, settings):
    settings.REQUESTS_PER_MINUTE = 4
    client, runaway, neighbour = Client(), create_token(user, "a"), create_token(user, "b")

    def get(token):
        return client.get("/api/v1/cameras", headers={"Authorization": f"Bearer {token}"})

    assert [get(runaway).status_code for _ in range(5)] == [200] * 4 + [429]
    refused = get(runaway)
    assert 1 <= int(refused["Retry-After"]) <= 15
    assert "4 requests a minute" in refused.json()["errors"][0]["message"]
    assert get(neighbour).status_code == 200
    # Unknown tokens share what the two first requests left of the address's allowance.
    assert [get(f"unknown{n}").status_code for n in range(3)] == [401, 401, 429]
    assert get(neighbour).status_code == 200


def test_an_upload_is_refused_before_its_body_has_been_sent(worker_environment, user):
    port = available_port(0)
    writer, reader = (
        {"Authorization": f"Bearer {create_token(user, scope, scope)}"}
        for scope in ("write", "read")
    )

    def unfinished(headers, chunks=0):
        connection = http.client.HTTPConnection(HOST, port, timeout=30)
        connection.request("POST", FRAMES, headers=headers)
        for _ in range(chunks):
            connection.send(b"%x\r\n%b\r\n" % (MIB, bytes(MIB)))
        with connection.getresponse() as reply:
            status, message = reply.status, json.load(reply)["errors"][0]["message"]
        connection.close()
        return status, message

    with Web(worker_environment | {"SKYWEB_MAX_UPLOAD_MIB": "10"}, port) as web:
        status, message = unfinished(writer | {"Content-Length": str(10 * MIB + 1)})
        assert status == 413 and "10 MiB" in message
        assert unfinished(writer | {"Transfer-Encoding": "chunked"}, 11)[0] == 413
        assert unfinished({"Content-Length": str(9 * MIB)})[0] == 401
        assert unfinished({"Transfer-Encoding": "chunked"}, 9)[0] == 401
        assert unfinished(reader | {"Content-Length": str(9 * MIB)})[0] == 403

        files = {"files": ("notes.bin", bytes(9 * MIB))}
        within = requests.post(web.url + FRAMES, files=files, headers=writer)
        assert within.status_code == 422 and "notes.bin" in within.text
        assert requests.post(web.url + FRAMES, data=bytes(30 * MIB)).status_code == 413

        browser = Client()
        browser.force_login(user)
        cookies = {name: cookie.value for name, cookie in browser.cookies.items()}
        page = requests.post(f"{web.url}/upload/", files=files, cookies=cookies)
        assert "<html" in page.text  # It has reached Django, which wants the form's own token.
