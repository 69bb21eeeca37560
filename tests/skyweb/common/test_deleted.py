from skyweb.accounts.models import Token
from skyweb.cameras.models import Camera


def test_a_deleted_object_is_told_from_a_wrong_address(client, user):
    client.force_login(user)
    assert "or never existed" in client.get("/runs/999999/").text
    assert "Nothing was changed" in client.post("/runs/999999/repeat/").text
    assert "no page at this address" in client.get("/no/such/page/").text


def test_a_deletion_in_mid_request_is_not_blamed_on_the_server(
    transactional_db, client, user, monkeypatch
):
    Camera.objects.create(slug="roof", keys={"diagonal_fov_deg": 60})
    monkeypatch.setattr(Token, "full_clean", lambda _: Camera.objects.filter(slug="roof").delete())
    client.force_login(user)
    reply = client.post("/accounts/tokens/", {"name": "push", "scope": "ingest", "camera": "roof"})
    assert reply.status_code == 409 and "deleted or added at the same moment" in reply.text
    assert not Token.objects.exists()
