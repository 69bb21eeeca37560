import pytest

from skyweb.alerts import services
from skyweb.alerts.models import Event, Webhook


@pytest.fixture
def patch(api_client, webhook):
    return lambda **keys: api_client.patch(
        f"/api/v1/webhooks/{webhook.pk}", keys, "application/json"
    )


def test_the_api_changes_what_is_given_and_keeps_the_secret(patch, webhook):
    edited = patch(events=["stream.stale"], ramp_pct=50).json()
    assert (edited["url"], edited["events"], edited["ramp_pct"]) == (
        *(webhook.url, ["stream.stale"], 50),
    )
    assert patch().json() == edited and "secret" not in edited
    assert Webhook.objects.get().secret == webhook.secret


@pytest.mark.parametrize("keys", [{"url": "no address"}, {"events": []}, {"ramp_pct": 0}])
def test_the_api_names_a_wrong_field(patch, keys):
    reply = patch(**keys)
    assert (reply.status_code, [reply.json()["errors"][0]["field"]]) == (422, list(keys))


def test_an_edit_is_held_to_the_rule_on_private_addresses(patch, receiver, settings):
    settings.WEBHOOKS_PRIVATE = False
    assert "private address" in patch(url=receiver.url).text
    assert patch(is_enabled=False).status_code == 200


def test_turning_it_off_drops_what_waits(patch, webhook):
    services.send_test(webhook)
    assert patch(is_enabled=False).json()["is_enabled"] is False
    assert webhook.deliveries.get().status == "cancelled"


def test_an_open_form_saves_only_what_was_changed_in_it(client, user, patch, webhook):
    client.force_login(user)
    shown = {"url": webhook.url, "events": Event.values, "ramp_pct": 30, "is_enabled": True}
    form = shown | {f"initial-{name}": value for name, value in shown.items()}
    patch(is_enabled=False, events=["stream.stale"])
    assert client.post(f"/webhooks/{webhook.pk}/edit/", form | {"ramp_pct": 60}).status_code == 302
    webhook.refresh_from_db()
    assert (webhook.ramp_pct, webhook.is_enabled, webhook.events) == (60, False, ["stream.stale"])


def test_deleting_asks_first(client, user, webhook):
    client.force_login(user)
    address = f"/webhooks/{webhook.pk}/delete/"
    assert f"Delete “{webhook}”?" in client.get(address).text
    assert Webhook.objects.exists()
    assert client.post(address).url == "/cameras/roof/alerts/"
    assert not Webhook.objects.exists()
