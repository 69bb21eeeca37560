from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils.html import strip_tags
from plotly.offline import get_plotlyjs_version

import skyweb
from detection.figures.style import COLOURS
from skyweb.labels.models import Label
from skyweb.pages.runs.comparison import compare
from skyweb.runs.control import repeat_run
from skyweb.runs.models import Run
from skyweb.runs.services import start_run
from skyweb.sequences.models import Sequence


@pytest.fixture
def client(client, user):
    client.force_login(user)
    return client


def rewrite(run, winds):
    """Give each frame of a run layers with these winds: a direction, or that and a speed."""
    for result, own in zip(run.results.order_by("time"), winds, strict=True):
        pairs = [one if isinstance(one, tuple) else (one, 5) for one in own]
        result.count = len(own)
        result.layers = [{"direction_from_deg": deg, "speed_per_km": speed} for deg, speed in pairs]
        result.save()


def test_disagreements_are_grouped_into_spells(run, finish):
    first, second = finish(run), finish(repeat_run(run))
    assert compare(first, second).disagreements == []
    rewrite(first, [[355], [0], [0], [None], [0, 90], [0, 90], [0], [0]])
    rewrite(second, [[5], [0, 9], [0, 9], [180], [0, 130], [0, 130], [], []])
    second.results.latest("time").delete()

    found = compare(first, second)

    spells = [
        (spell.frames, [one.layers for one in spell.findings], spell.wind)
        for spell in found.disagreements
    ]
    assert spells == [(2, [1, 2], None), (2, [2, 2], (2, True, False)), (1, [1, 0], None)]
    assert (found.frames, found.same_count, found.other_wind) == (7, 4, 2)


def test_speeds_are_compared_and_both_winds_shown(client, run, finish):
    first, second = finish(run), finish(repeat_run(run))
    rewrite(first, [[(289, 8)]] * 5 + [[(289, 0.1)], [(289, None)], [(289, 8)]])
    ends = [[(289, 0.5)], [(289, 3)], [(18, 2)]]
    rewrite(second, [[(289, 6.5)]] * 2 + [[(279, 4)]] * 3 + ends)

    page = client.get(f"/runs/{first.pk}/compare/{second.pk}/")

    found = page.context["found"]
    spells = [(spell.frames, spell.wind) for spell in found.disagreements]
    assert spells == [(3, (1, False, True)), (1, (1, True, True))]
    assert found.layers == [(1, 7, (8, 4), 4, 10)]
    for text in ("Speed of layer 1", "from 289°, at 8.0", "from 279°, at 4.0", "from 18°, at 2.0"):
        assert text in page.text


def test_compare_marks_the_keys_and_settings_that_differ(client, run):
    second = start_run(run.sequence, "paper")
    Run.objects.filter(pk=second.pk).update(camera_keys=run.camera_keys | {"mirrored": True})
    page = client.get(f"/runs/{run.pk}/compare/{second.pk}/")
    assert [key for key in page.context["keys"] if key.differs] == [("Mirrored", ("no", "yes"))]
    assert ("method", ("tracker", "paper")) in page.context["settings"]
    assert "Mirrored no against yes" in page.text and "Latitude" in page.text


def test_downloads_are_named_for_their_sequence_and_run(client, run):
    Sequence.objects.update(name='Roof "A"/12 May')
    for name in ("frames.csv", "warnings.csv", "results.json", "results.html", "arbiter.csv"):
        header = client.get(f"/runs/{run.pk}/{name}")["Content-Disposition"]
        assert header.startswith(f'attachment; filename="Roof-A-12-May-run-{run.pk}-{name[:7]}')


def test_a_gap_ends_a_spell(run, finish):
    first, second = finish(run), finish(repeat_run(run))
    first.results.update(count=2)
    second.results.update(count=None)
    first.results.filter(pk__in=first.results.order_by("time")[2:5]).delete()
    assert [spell.frames for spell in compare(first, second).disagreements] == [2, 3]


def test_the_timeline_takes_the_horizon_and_the_span_asked_for(client, run, finish):
    url = f"/runs/{run.pk}/figure.json"
    assert client.get(url).json()["times_ms"] == []
    results = [one.to_engine() for one in finish(run).results.order_by("time")]
    span = {"start": results[6].time.isoformat(), "end": "2100-01-01"}

    shown = client.get(url, {"horizon_s": 60} | span).json()

    assert shown["times_ms"] == [one.time.timestamp() * 1000 for one in results]
    mean = next(trace for trace in shown["figure"]["data"] if trace["name"] == "Forecast")
    expected = [one.nowcast.forecasts[0].ghi_w_m2 for one in results[1:]]
    values = np.frombuffer(b64decode(mean["y"]["bdata"]), mean["y"]["dtype"])
    assert values[[0, -1]] == pytest.approx([expected[0], expected[-1]], abs=0.051)
    for wrong in ({"end": "2000-01-01"}, {"end": ""}, {"start": "soon"}, {"horizon_s": 7}):
        assert client.get(url, span | wrong).status_code == 400


def test_the_pages_plotly_js_and_colours_suit_the_figures():
    static = Path(skyweb.__file__).parent / "static"
    major = get_plotlyjs_version().partition(".")[0]
    assert f"minified) v{major}." in (static / "vendor/plotly/plotly.min.js").read_text()[:100]
    css = (static / "skyweb/skyweb.css").read_text().replace("#fff;", "#ffffff;")
    assert all(f"--{name}: {colour};" in css for name, colour in COLOURS.items())


def test_the_html_export_is_a_download_even_before_the_first_frame(client, api_client, run, finish):
    assert b"0 thermal frames" in client.get(f"/runs/{run.pk}/results.html").getvalue()
    reply = api_client.get(f"/api/v1/runs/{finish(run).pk}/results.html")
    assert reply["Content-Disposition"] == 'attachment; filename="results.html"'
    page = reply.getvalue().decode()
    assert "8 thermal frames" in page
    assert page.count('"method":"animate"') == 8  # a step of the velocity map's slider


def test_runs_of_different_sequences_are_not_compared(client, labelled_runs):
    first, second = labelled_runs
    for path in ("", "figure.json"):
        assert client.get(f"/runs/{first.pk}/compare/{second.pk}/{path}").status_code == 404


def test_a_run_is_cancelled_and_repeated_only_by_a_post(client, run):
    assert client.get(f"/runs/{run.pk}/cancel/").status_code == 405
    assert "Cancelled" in client.post(f"/runs/{run.pk}/cancel/", follow=True).text
    assert client.post(f"/runs/{run.pk}/repeat/").url == Run.objects.latest("pk").get_absolute_url()
    assert Run.objects.count() == 2


def test_query_counts_do_not_grow_with_the_rows(client, run, finish):
    first, second = finish(run), finish(repeat_run(run))
    second.results.update(count=3)
    paths = ["", "progress", "figure.json", "frame.json?time=2000-01-01", f"compare/{second.pk}/"]
    urls = [f"/runs/{first.pk}/{path}" for path in paths]

    def counts():
        found = []
        for url in [*urls, f"/sequences/{run.sequence_id}/labels.json"]:
            with CaptureQueriesContext(connection) as queries:
                assert client.get(url).status_code == 200
            found.append(len(queries))
        return found

    repeat_run(run)
    assert Label.objects.count() == 8
    many = counts()
    Run.objects.latest("pk").delete()
    run.sequence.frames.filter(time__gt=run.sequence.start).delete()
    assert counts() == many


def test_the_timelines_columns_mark_gaps_and_take_the_horizon_asked_for(client, run, finish):
    url = f"/runs/{run.pk}/timeline.json?horizon_s=120"
    assert client.get(url).json()["times_ms"] == []
    times = list(run.sequence.frames.order_by("time").values_list("time", flat=True))
    run.sequence.frames.filter(time__in=times[2:5]).delete()
    last = finish(run).results.latest("time").to_engine()

    columns = client.get(url).json()

    assert (columns["gaps"], columns["times_ms"][2]) == ([1], times[5].timestamp() * 1000)
    expected = last.nowcast.forecasts[1].ghi_p90_w_m2
    assert columns["forecast"]["high"][-1] == pytest.approx(expected, abs=0.05)


def test_the_page_names_the_runs_models_or_says_that_they_are_unknown(client, run, finish):
    (used,) = finish(run).models_used
    assert used["models"]["count.npz"]["sha256"][:12] in client.get(run.get_absolute_url()).text
    Run.objects.update(models_used=None)
    assert "did not record them" in client.get(run.get_absolute_url()).text


def test_the_page_shows_the_runs_own_keys_and_settings(client, run):
    Run.objects.update(camera_keys=run.camera_keys | {"top_azimuth_deg": 18.0})
    shown = strip_tags(client.get(run.get_absolute_url()).text.partition('id="keys"')[2])
    for row in ("Bearing of the top (°)18\n", "Latitude (°)35.0821", "Mirroredno", "methodtracker"):
        assert row in shown
    assert all(f"{name}{value}" in shown for name, value in run.settings.items())
