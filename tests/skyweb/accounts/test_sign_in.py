import pytest
from django.test import Client
from django.utils import timezone

from detection.errors import InputError
from skyweb.accounts import throttle
from skyweb.accounts.models import SignInAttempt, SignInLink
from skyweb.accounts.services import create_sign_in_link, set_password

pytestmark = pytest.mark.django_db


def sign_in(client, username, password):
    client.post("/accounts/sign-in/", {"username": username, "password": password})
    return client.get("/").status_code == 200


def test_a_visitor_is_sent_to_the_sign_in_page(client):
    response = client.get("/", follow=True)
    assert response.redirect_chain == [("/accounts/sign-in/?next=/", 302)]
    assert 'type="password"' in response.text
    assert response["Content-Security-Policy"].startswith("default-src 'self';")


def test_a_link_works_once(client, user):
    link = create_sign_in_link(user)
    assert link.split("/")[-2] not in str(SignInLink.objects.values().get())
    assert client.get(link, follow=True).wsgi_request.user == user

    second = Client().get(link)
    assert second.status_code == 403
    assert "works once" in second.text
    assert not second.wsgi_request.user.is_authenticated


def test_a_replaced_or_expired_link_is_refused(client, user):
    old, new = create_sign_in_link(user), create_sign_in_link(user)
    assert client.get(old).status_code == 403
    SignInLink.objects.update(expires_at=timezone.now())
    assert client.get(new).status_code == 403


def test_there_is_no_default_password(user):
    assert not user.has_usable_password()


def test_sign_in_by_password_and_sign_out(client):
    set_password("forecaster", "cirrus over cumulus")
    assert not sign_in(client, "forecaster", "cumulus over cirrus")
    assert sign_in(client, "forecaster", "cirrus over cumulus")
    client.post("/accounts/sign-out/")
    assert client.get("/").status_code == 302


def test_a_weak_password_adds_no_user(django_user_model):
    with pytest.raises(InputError, match="too short"):
        set_password("forecaster", "sun")
    assert not django_user_model.objects.exists()


def guess(password, username="forecaster", address="127.0.0.1"):
    """Each try is a new client with its own handler, so only the database links them."""
    form = {"username": username, "password": password}
    return Client().post("/accounts/sign-in/", form, REMOTE_ADDR=address)


@pytest.fixture
def forecaster(settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]  # It is quick.
    set_password("forecaster", "cirrus over cumulus")


def test_five_wrong_passwords_stop_even_the_right_one_for_a_while(forecaster):
    assert [guess("wrong").status_code for _ in range(5)] == [200] * 5
    refused = guess("cirrus over cumulus", " forecaster ")
    assert refused.status_code == 429
    assert 800 < int(refused["Retry-After"]) <= 900
    assert "Try again in 15 min" in refused.text
    assert guess("cirrus over cumulus", address="127.0.0.2").status_code == 302

    SignInAttempt.objects.update(made_at=timezone.now() - throttle.WINDOW)
    assert guess("cirrus over cumulus").status_code == 302
    assert not SignInAttempt.objects.exists()


def test_a_new_password_lifts_the_wait(forecaster):
    assert [guess("wrong").status_code for _ in range(6)][-1] == 429
    set_password("forecaster", "stratus all day")
    assert guess("stratus all day").status_code == 302


def test_changing_the_name_or_the_address_is_limited_too(forecaster, monkeypatch):
    monkeypatch.setattr(throttle, "MAX_FOR_NAME_OR_ADDRESS", 2)
    assert [guess("x", name).status_code for name in "abc"] == [200, 200, 429]
    assert [guess("x", address=f"127.0.0.{n}").status_code for n in (2, 3, 4)] == [200, 200, 429]
