import pytest

from skyweb.cameras.models import Camera
from skyweb.sequences.models import Sequence


@pytest.fixture
def sequence(db):
    return Camera.objects.create(slug="roof", keys={}).sequences.create(name="frames")


def test_the_page_renames_but_not_over_a_newer_name(client, user, sequence):
    client.force_login(user)
    url = f"/sequences/{sequence.pk}/rename/"
    opened = {"version": client.get(url).context["version"]}
    assert client.post(url, opened | {"name": " Monday "}).url == sequence.get_absolute_url()

    refused = client.post(url, opened | {"name": "Tuesday"})

    assert "“Monday” meanwhile" in refused.text
    assert Sequence.objects.get().name == "Monday"
    client.post(url, {"version": refused.context["version"], "name": "Tuesday"})
    assert Sequence.objects.get().name == "Tuesday"


@pytest.mark.parametrize(("name", "status"), [("Монтаж <1>", 200), (" ", 422), ("x" * 201, 422)])
def test_the_api_renames_or_names_the_field(api_client, sequence, name, status):
    reply = api_client.patch(f"/api/v1/sequences/{sequence.pk}", {"name": name}, "application/json")
    assert reply.status_code == status
    if status == 200:
        assert reply.json()["name"] == Sequence.objects.get().name == name
    else:
        assert (reply.json()["errors"][0]["field"], Sequence.objects.get().name) == (
            "name",
            "frames",
        )
