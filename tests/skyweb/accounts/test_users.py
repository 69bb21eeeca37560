import pytest
from django.contrib.auth.models import User
from django.test import Client

from skyweb.accounts.services import create_token, is_read_only, set_password
from skyweb.reports.models import AccuracyReport

USERS = "/accounts/users/"
PASSWORD = "cirrus uncinus"


@pytest.fixture(autouse=True)
def _quick_hashes(settings):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]


def signed_in(user):
    client = Client()
    client.force_login(user)
    return client


def script_of(user):
    return Client(headers={"Authorization": f"Bearer {create_token(user, 'roof push')}"})


@pytest.fixture
def boss(db):
    return signed_in(set_password("boss", PASSWORD, staff=True))


@pytest.fixture
def anna(db):
    return set_password("anna", PASSWORD)


def test_staff_add_a_user_who_can_then_sign_in(boss, client):
    boss.post(USERS, {"username": "guest", "password": PASSWORD, "read_only": "on"})
    assert client.login(username="guest", password=PASSWORD)
    guest = User.objects.get(username="guest")
    assert is_read_only(guest) and not guest.is_staff
    assert "<td>Read-only</td>" in boss.get(USERS, {"q": "gue"}).text


@pytest.mark.parametrize(
    ("name", "password", "error"),
    [
        ("Anna", "another phrase", "of this name already"),
        ("admin", "another phrase", "of this name already"),
        ("a b", "another phrase", "valid username"),
        ("new", "short", "too short"),
    ],
)
def test_adding_never_replaces_a_user_or_takes_a_weak_password(boss, anna, name, password, error):
    assert error in boss.post(USERS, {"username": name, "password": password}).text
    assert [user.check_password(PASSWORD) for user in User.objects.all()] == [True, True]


def test_read_only_binds_a_users_session_and_tokens_at_once(boss, anna):
    session, script = signed_in(anna), script_of(anna)
    boss.post(f"{USERS}{anna.pk}/", {"read_only": "on"})
    assert session.post("/accounts/tokens/").status_code == 403
    assert script.post("/api/v1/cameras").status_code == 403
    boss.post(f"{USERS}{anna.pk}/", {"initial-read_only": "True"})
    assert session.post("/accounts/tokens/").status_code == 200


def test_a_new_password_signs_out_and_undoes_no_newer_change(boss, anna, client):
    session = signed_in(set_password("anna", PASSWORD, read_only=True))
    boss.post(f"{USERS}{anna.pk}/", {"password": "another phrase", "initial-read_only": "False"})
    assert session.get("/").status_code == 302
    assert client.login(username="anna", password="another phrase")
    assert is_read_only(User.objects.get(pk=anna.pk))


def test_removing_asks_first_then_ends_tokens_and_sessions_and_keeps_the_work(boss, anna):
    session, script, address = signed_in(anna), script_of(anna), f"{USERS}{anna.pk}/remove/"
    AccuracyReport.objects.create(created_by=anna, figures={}, mistakes=[])
    question = boss.get(address).text
    assert "Remove “anna”?" in question and "their token “roof push”" in question
    assert script.get("/api/v1/cameras").status_code == 200
    boss.post(address)
    assert script.get("/api/v1/cameras").status_code == 401
    assert session.get("/").status_code == 302
    assert AccuracyReport.objects.get().created_by is None


@pytest.mark.parametrize("name", ["admin", "boss"])
def test_the_owner_and_ones_own_account_are_out_of_reach(boss, user, name):
    target = User.objects.get(username=name)
    assert 'class="danger"' not in boss.get(f"{USERS}{target.pk}/remove/").text
    assert boss.post(f"{USERS}{target.pk}/remove/").status_code == 403
    boss.post(f"{USERS}{target.pk}/", {"read_only": "on", "password": "another phrase"})
    after = User.objects.get(username=name)
    assert after.password == target.password and not is_read_only(after)


def test_only_staff_see_or_change_users(boss, anna):
    session, other = signed_in(anna), User.objects.get(username="boss").pk
    for address in (USERS, f"{USERS}{other}/", f"{USERS}{other}/remove/"):
        assert (session.get(address).status_code, session.post(address).status_code) == (403, 403)
    assert USERS not in session.get("/").text and USERS in boss.get("/").text
