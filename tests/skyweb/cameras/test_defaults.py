import pytest

from skyweb.runs.models import Run

JSON = "application/json"


@pytest.fixture
def sequence(labelled_runs):
    return labelled_runs[0].sequence


def test_new_runs_take_the_cameras_default(sequence, api_client, labelled_archives):
    def start(**choice):
        run = api_client.post(f"/api/v1/sequences/{sequence.pk}/runs", choice, JSON).json()
        return run["method"], run["settings"].get("beta"), run["settings"].get("alpha0")

    url = f"/api/v1/cameras/{sequence.camera}/default"
    api_client.put(url, {"method": "paper", "settings": {"beta": 7}}, JSON)

    assert start() == ("paper", 7, 1)
    assert start(settings={"alpha0": 5}) == ("paper", 7, 5)
    assert start(method="tracker") == ("tracker", None, None)
    with labelled_archives[0].open("rb") as file:
        uploaded = api_client.post("/api/v1/sequences", {"files": file}).json()["run_id"]
    assert Run.objects.get(pk=uploaded).settings["beta"] == 7

    assert api_client.put(url, {}, JSON).json()["is_saved"] is False
    assert start() == ("tracker", None, None)


@pytest.mark.parametrize(
    "choice",
    [{"method": "guess"}, {"method": "paper", "settings": {"beta": -1}}, {"settings": {"beta": 1}}],
)
def test_bad_settings_change_nothing(sequence, api_client, choice):
    url = f"/api/v1/cameras/{sequence.camera}/default"
    assert api_client.put(url, choice, JSON).status_code == 422
    assert api_client.post(f"/api/v1/sequences/{sequence.pk}/runs", choice, JSON).status_code == 422
    assert (api_client.get(url).json()["is_saved"], sequence.runs.count()) == (False, 1)


def test_the_form_names_a_bad_setting(sequence, client, user):
    client.force_login(user)
    page = client.post(sequence.get_absolute_url(), {"method": "paper", "beta": "much"})
    assert "Settings of paper: beta" in page.text
    assert sequence.runs.count() == 1
