"""A repeat says when the camera has changed, and offers the present one."""

import pytest

from skyweb.cameras.models import Camera
from skyweb.runs.control import repeat_run
from skyweb.runs.models import Run


@pytest.fixture
def client(client, user):
    client.force_login(user)
    return client


def edit(**keys):
    Camera.objects.update(keys=Camera.objects.get().keys | keys)


def newest():
    return Run.objects.latest("pk")


def test_the_page_asks_which_camera(client, run):
    edit(top_azimuth_deg=289)
    url, change = f"/runs/{run.pk}/repeat/", "<strong>0</strong> in this run, and <strong>289"
    assert change in client.get(run.get_absolute_url()).text
    assert change in client.post(url).text
    assert Run.objects.count() == 1

    assert change not in client.post(url, {"camera": "present"}, follow=True).text
    assert newest().camera.top_azimuth_deg == 289
    assert change in client.post(url, {"camera": "earlier"}, follow=True).text
    assert newest().camera_keys == run.camera_keys


def test_a_key_that_changes_no_result_raises_no_question(client, run):
    edit(time_zone="Europe/Berlin")
    assert client.post(f"/runs/{run.pk}/repeat/").url == newest().get_absolute_url()
    assert newest() != run


def test_the_api_keeps_the_runs_keys_unless_asked_and_names_the_changes(api_client, run):
    edit(top_azimuth_deg=289)
    for query, changed, bearing_deg in [
        ("", ["top_azimuth_deg"], 0),
        ("?present_camera=1", [], 289),
    ]:
        repeat = api_client.post(f"/api/v1/runs/{run.pk}/repeat{query}").json()
        keys = api_client.get(f"/api/v1/runs/{repeat['id']}").json()["camera_keys"]
        assert (repeat["changed_keys"], keys["top_azimuth_deg"]) == (changed, bearing_deg)


def test_a_method_that_no_longer_suits_the_camera_is_refused(client, api_client, run):
    Run.objects.update(method="paper")
    edit(band="visible")
    assert api_client.post(f"/api/v1/runs/{run.pk}/repeat?present_camera=1").status_code == 422
    page = client.post(f"/runs/{run.pk}/repeat/", {"camera": "present"}, follow=True)
    assert "notice error" in page.text and Run.objects.count() == 1


def test_the_start_is_kept_only_while_it_suits_the_present_camera(client, run, finish):
    url = f"/runs/{repeat_run(finish(run), from_learnt=True).pk}/repeat/"
    for keys, is_kept in [({"capacity_kw": 500}, True), ({"mirrored": True}, False)]:
        edit(**keys)
        assert ("it starts from nothing" in client.post(url).text) != is_kept
        client.post(url, {"camera": "present"})
        assert bool(newest().started_from) == is_kept
