import pytest

from skyweb.jobs import leases
from skyweb.runs.models import Run


def test_progress_polls_until_the_run_ends(run, finish, client, user):
    client.force_login(user)
    assert "hx-trigger" in client.get(f"/runs/{run.pk}/progress").text
    finish(run)
    fragment = client.get(f"/runs/{run.pk}/progress").text
    assert "8 of 8 frames" in fragment
    assert "hx-trigger" not in fragment


@pytest.mark.parametrize(("time", "status"), [("2000-01-01", 200), ("2100-01-01", 404), ("x", 400)])
def test_a_frame_is_found_by_its_time(run, finish, client, user, time, status):
    client.force_login(user)
    assert client.get(f"/runs/{finish(run).pk}/frame.json", {"time": time}).status_code == status


def test_the_file_of_an_unfinished_run_says_so(run, api_client):
    leases.advance(Run, run.pk)
    reply = api_client.get(f"/api/v1/runs/{run.pk}/frames.csv")
    assert (reply["Run-Status"], len(reply.text.splitlines())) == ("running", 1 + 3)
    assert api_client.get(f"/api/v1/runs/{run.pk}").json()["progress"] == 3 / 8


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("0", 404, "No Run"),
        ("{}/other.csv", 404, "frames.csv, layers.csv"),
        ("{}/masks/5.png", 404, "no mask at 5"),
        ("{}/masks/99999999999999.png", 422, "less than"),
    ],
)
def test_the_api_names_what_is_missing(run, api_client, path, status, cause):
    reply = api_client.get("/api/v1/runs/" + path.format(run.pk))
    assert reply.status_code == status
    assert cause in reply.json()["errors"][0]["message"]
