from django.test import Client

from skyweb.accounts.services import create_token
from skyweb.api import rate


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
