"""Walks the URL table, so that a route added later is held to the same rules."""

import re
import uuid

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.urls import URLResolver, get_resolver, resolve

from detection.errors import InputError
from skyweb.accounts.models import Reader
from skyweb.accounts.services import create_token, is_read_only, set_password
from skyweb.cameras.models import Camera
from skyweb.sequences.models import Sequence

pytestmark = pytest.mark.django_db

OPEN = {"/healthz", "/accounts/sign-in/", "/accounts/link/girasol/"}
WRITING = ("POST", "PUT", "PATCH", "DELETE")
# A route given by a regular expression needs an example here. The empty one is the API's 404.
EXAMPLES = {r"^docs/(?P<path>swagger-ui[\w.-]+)$": "docs/swagger-ui.css"}


def addresses(pk=1, patterns=None, prefix="/"):
    def example(part):
        if part[1].startswith("uuid:"):
            return str(uuid.UUID(int=1))
        name = part[1].rpartition(":")[2]
        return {"slug": "girasol", "secret": "girasol", "table": "frames"}.get(name, str(pk))

    for entry in get_resolver().url_patterns if patterns is None else patterns:
        route = str(entry.pattern)
        address = prefix + re.sub("<(.+?)>", example, EXAMPLES.get(route, route))
        if isinstance(entry, URLResolver):
            yield from addresses(pk, entry.url_patterns, address)
        elif address != "/api/v1/":
            assert resolve(address).func.__name__ != "no_route", address
            yield address


def answers(client, methods, skipped=()):
    """Every reply to a method that its route takes. Nothing may be written meanwhile."""
    with CaptureQueriesContext(connection) as queries:
        replies = {
            (method, address): client.generic(method, address)
            for address in addresses()
            for method in methods
            if address not in {*OPEN, *skipped}
        }
    assert not [q for q in queries if q["sql"].startswith(("INSERT", "UPDATE", "DELETE"))]
    taken = {route: reply for route, reply in replies.items() if reply.status_code != 405}
    assert len(taken) > 50
    return taken


def bearer(token):
    return Client(headers={"Authorization": f"Bearer {token}"})


@pytest.fixture
def reader():
    return Reader.objects.create(user=User.objects.create(username="guest")).user


@pytest.mark.parametrize("token", ["", "skyweb_unknown"])
def test_everything_but_health_and_sign_in_needs_a_user_or_a_token(token):
    for route, reply in answers(bearer(token) if token else Client(), ("GET", *WRITING)).items():
        sent_away = reply.get("Location", "").startswith("/accounts/sign-in/")
        assert reply.status_code == 401 or sent_away, route


def test_a_read_only_user_writes_by_no_page(client, reader):
    client.force_login(reader)
    for route, reply in answers(client, WRITING, ["/accounts/sign-out/"]).items():
        assert reply.status_code == 401 or "Nothing was changed" in reply.text, route
    assert "Your account is read-only" in client.get("/sequences/").text
    client.post("/accounts/sign-out/")
    assert client.get("/").status_code == 302


@pytest.mark.parametrize(
    ("by_reader", "scope"), [(True, "write"), (True, "ingest"), (False, "read"), (False, "ingest")]
)
def test_a_limited_token_writes_by_no_route(user, reader, by_reader, scope):
    camera = "girasol" if scope == "ingest" else ""
    client = bearer(create_token(reader if by_reader else user, "script", scope, camera))
    own = ["/api/v1/cameras/girasol/frames"] if camera and not by_reader else []
    for route, reply in answers(client, WRITING, own).items():
        sent_away = reply.get("Location", "").startswith("/accounts/sign-in/")
        assert reply.status_code == 403 or sent_away, route
    assert client.get("/api/v1/cameras").status_code == (403 if camera else 200)


def test_a_new_password_keeps_a_users_rights_unless_told(settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]  # It is quick.
    rights = [set_password("guest", "cirrus uncinus", flag) for flag in (True, None)]
    assert all(map(is_read_only, rights))
    assert not is_read_only(set_password("guest", "cirrus uncinus", False))
    with pytest.raises(InputError, match="owns the site"):
        set_password("admin", "cirrus uncinus", True)


def test_odd_names_stay_text_in_every_page_header_and_table(client, user, labelled_runs):
    odd = '=1+1"><i id=odd>é\r\nX-Odd: 1'
    Sequence.objects.update(name=odd)
    create_token(user, odd)
    User.objects.update(username=odd)
    client.force_login(user)
    client.defaults["HTTP_AUTHORIZATION"] = f"Bearer {create_token(user, 'script')}"
    run = labelled_runs[0]
    keys = {run.pk, run.sequence_id, user.tokens.earliest("pk").pk, Camera.objects.first().pk}
    shown = 0
    for address in {address for pk in keys for address in addresses(pk)} - OPEN:
        reply = client.get(address, {"q": odd[:-10]})
        body = b"".join(reply).decode(errors="replace") if reply.status_code != 405 else ""
        assert reply.status_code < 500 and "X-Odd" not in reply, address
        if "html" in reply.get("Content-Type", ""):
            assert "<i id=odd>" not in body, address
            shown += "&lt;i id=odd&gt;" in body
        elif "csv" in reply.get("Content-Type", ""):
            assert not re.search('(^|,)"?=', body, re.MULTILINE), address
    assert shown >= 5


def test_a_read_only_user_is_offered_nothing_that_writes(client, user, reader, labelled_runs):
    offer = re.compile(
        r"<button[^>]*>(Save|Start|Repeat|Rerun|Reset|Cancel|Make|Import|Upload|Delete|Add|Remove"
        r"|Calibrate)"
        r'|class="button[^>]*>(Edit|Delete|Add|Upload|Import|New|Make|Verify|Reset)'
    )
    keys = {labelled_runs[0].pk, labelled_runs[0].sequence_id}

    def offers(who):
        client.force_login(who)
        pages = (client.get(one) for one in {one for pk in keys for one in addresses(pk)} - OPEN)
        html = (page.text for page in pages if "html" in page.get("Content-Type", ""))
        return {match[0] for text in html for match in offer.finditer(text)}

    assert len(offers(user)) > 10
    assert offers(reader) == set()
