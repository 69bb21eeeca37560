from dataclasses import asdict
from datetime import timedelta

import pytest

from detection.results import Forecast, Nowcast
from skyweb.reports.models import UnitJob
from skyweb.runs.models import Run


def post(api_client, path, **body):
    return api_client.post(f"/api/v1/{path}", body, "application/json")


def flicker(run, measured=True):
    """Eight frames, the last seven a minute apart, in which the Sun goes in and out.

    Persistence is always wrong, by 800 W/m². The forecast is off by 200, and by 400 with one wind.
    """
    for index, result in enumerate(run.results.order_by("time")):
        blocked = bool(index % 2)
        ghi, chance, expected = (100, 0.2, 700) if blocked else (900, 0.8, 300)
        forecast = Forecast(60, chance, expected, 0, 500, 1000, 1, 0.5, 500)
        result.nowcast = asdict(Nowcast(blocked, ghi if measured else None, 1000, (forecast,)))
        result.time = run.sequence.start + timedelta(days=1, minutes=index and index + 5)
        result.save()


def test_a_worked_example_of_a_run_under_way(labelled_runs, api_client):
    run = labelled_runs[0]
    flicker(run)
    Run.objects.update(status="running")

    report = post(api_client, "verifications", runs=[run.pk]).json()

    assert report["horizons"] == [
        pytest.approx(
            {
                "horizon_s": 60,
                "forecasts": 6,
                "ghi_forecasts": 6,
                "rmse_w_m2": 200,
                "persistence_rmse_w_m2": 800,
                "skill": 0.75,
                "one_wind_skill": 0.5,
                "range_coverage": 0.5,
                "brier": 0.04,
                "brier_skill": 0.96,
                "one_wind_brier_skill": 0.75,
                # Outcomes are 100 and 900, against a range of 0 to 500.
                "pinball_w_m2": (0.1 * 100 + 0.1 * 400 + 0.1 * 900 + 0.9 * 400) / 4,
                "ramp_hits": 6,
                "ramp_misses": 0,
                "ramp_false_alarms": 0,
                "power_forecasts": 0,
                "power_rmse_kw": None,
                "power_skill": None,
                "power_range_coverage": None,
                "power_pinball_kw": None,
            }
        )
    ]
    assert [(bin["observed"], bin["forecasts"]) for bin in report["reliability"]] == [
        (0, 3),
        (1, 3),
    ]
    assert report["blocked_judged_by"] == "irradiance"
    run.results.all().delete()
    assert api_client.get(f"/api/v1/verifications/{report['id']}").json() == report


def test_it_says_what_judged_the_sun_and_what_is_simulated(labelled_runs, api_client, client, user):
    first, second = labelled_runs
    flicker(first, measured=False)
    flicker(second)
    for run, is_simulated in [(first, False), (second, True)]:
        run.sequence.is_simulated = is_simulated
        run.sequence.save()

    alone = post(api_client, "verifications", runs=[first.pk]).json()
    both = post(api_client, "verifications", runs=[first.pk, second.pk]).json()

    assert (alone["blocked_judged_by"], alone["has_simulated"]) == ("image", False)
    assert (both["blocked_judged_by"], both["has_simulated"]) == ("both", True)
    assert alone["horizons"][0]["skill"] is None
    client.force_login(user)
    assert "no independent check" in client.get(f"/verifications/{alone['id']}/").text
    assert "Has simulated skies" in client.get(f"/verifications/{both['id']}/").text


def test_what_cannot_be_verified_is_refused(labelled_runs, api_client):
    pk = labelled_runs[0].pk
    for runs, cause in [([pk], "6 minutes"), ([pk, pk], "more than once"), ([0], "no run 0")]:
        [error] = post(api_client, "verifications", runs=runs).json()["errors"]
        assert error["field"] == "runs"
        assert cause in error["message"]


def test_each_kind_is_listed_in_pages_and_deleted(labelled_runs, api_client):
    first, second = labelled_runs
    flicker(first)
    bodies = {
        "reports": {"runs": [first.pk]},
        "verifications": {"runs": [first.pk]},
        "studies": {"train": [first.sequence_id], "test": [second.sequence_id]},
    }
    for kind, body in bodies.items():
        older, newer = (post(api_client, kind, **body).json()["id"] for _ in range(2))
        page = api_client.get(f"/api/v1/{kind}?limit=1").json()
        assert (page["count"], [item["id"] for item in page["items"]]) == (2, [newer])
        assert api_client.get(page["next"]).json()["items"][0]["id"] == older
        for pk, status in [(older, 204), (newer, 204), (newer, 404)]:
            assert api_client.delete(f"/api/v1/{kind}/{pk}").status_code == status
    assert (Run.objects.count(), UnitJob.objects.count()) == (2, 0)
