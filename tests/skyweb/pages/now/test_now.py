from datetime import timedelta

import cv2
import numpy as np
import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from detection.camera import BUILT_IN_CAMERAS
from skyweb.alerts.models import Webhook
from skyweb.cameras.models import Camera
from skyweb.pages.templatetags.spoken import compass, duration
from skyweb.runs.models import Result, Run
from skyweb.sequences.models import Frame, Sequence
from skyweb.streams.models import Stream

KEYS = BUILT_IN_CAMERAS["girasol"].to_dict()
LAYER = {"cover": 0.4, "direction_from_deg": 225, "speed_per_km": 4, "height_m": 2500}


@pytest.fixture
def get(client, user):
    client.force_login(user)
    return client.get


def add_result(slug, age_s, streamed=False, data=b"", **found):
    time = timezone.now() - timedelta(seconds=age_s)
    camera, _ = Camera.objects.get_or_create(slug=slug, keys=KEYS)
    sequence = Sequence.objects.create(camera=camera, name=slug)
    run = Run.objects.create(
        sequence=sequence, settings={}, camera_keys=KEYS, reached=time, is_live=streamed
    )
    if streamed:
        Stream.objects.create(camera=camera, run=run, reached=time, received_at=time)
    frame = Frame.objects.create(sequence=sequence, time=time, data=data, readings={})
    fields = {"status": "ok", "count": 1, "layers": [LAYER | {"wind": "measured"}]} | found
    return Result.objects.create(run=run, frame=frame, time=time, **fields)


def words(reply):
    return " ".join(reply.text.split())


def test_an_empty_site_says_what_to_do(get):
    assert "No cameras yet" in get("/").text
    Camera.objects.create(slug="roof", keys=KEYS)
    assert "No result yet" in get("/").text


def test_a_card_gives_the_wind_and_counts_the_occlusion_from_now(get):
    occlusion = {"in_s": 450, "layer": 1}
    nowcast = {"sun_blocked": False, "ghi_w_m2": None, "clear_ghi_w_m2": 900, "forecasts": []}
    add_result("roof", 120, streamed=True, nowcast=nowcast | {"occlusion": occlusion})
    page = words(get("/"))
    for text in (">Live<", "2 min old", "1 layer<", "SW 225°", "10.0 m/s", "2,500 m", "in 5 min"):
        assert text in page


def test_unknowns_are_not_shown_as_zero(get):
    add_result("roof", 5, layers=[{"cover": 0.4, "wind": "unknown"}])
    add_result("mast", 5, status="frozen", count=None, layers=[], data=None)
    page = get("/").text
    assert page.count(">unknown<") == 3
    assert "No count" in page
    assert page.count("no longer kept") == 1


def test_a_stream_wins_over_a_newer_run_and_the_newest_run_over_the_rest(get):
    streamed = add_result("roof", 900, streamed=True)
    add_result("roof", 5)
    add_result("mast", 5)
    newest = add_result("mast", 900)
    Run.objects.create(sequence=newest.run.sequence, settings={}, camera_keys=KEYS)  # Not begun.
    reply = get("/")
    assert [seen.stored for _, seen in reply.context["cards"]] == [streamed, newest]
    assert reply.text.count(">Stale<") == reply.text.count(">Recorded<") == 1


def test_200_cameras_take_the_queries_of_one_and_no_stale_one_is_hidden(get):
    counts = []
    for numbers in (range(1), range(1, 200)):
        for number in numbers:
            add_result(f"c{number:03}", 900 if number == 198 else 0, streamed=number % 2 == 0)
        with CaptureQueriesContext(connection) as queries:
            reply = get("/")
        counts.append(len(queries))
    assert counts[0] == counts[1]
    assert "1 stream is stale" in reply.text
    for query in ("stale", "q=C198"):
        assert [camera.slug for camera in get(f"/?{query}").context["page"]] == ["c198"]


def test_the_sun_does_not_wash_out_the_picture(get):
    centikelvin = np.tile(np.linspace(24000, 28000, 80).astype(np.uint16), (60, 1))
    centikelvin[:4, :4] = 45000
    result = add_result("roof", 0, data=cv2.imencode(".png", centikelvin)[1].tobytes())
    png = get(f"/now/{result.pk}/picture").content
    grey = cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_GRAYSCALE)
    assert grey[30, 0] < 10 < 80 < grey[30, 40] < 230 < grey[30, 79]
    assert get(f"/now/{add_result('mast', 0, data=b'junk').pk}/picture").status_code == 404


def test_spoken_values():
    spans = [duration(span_s) for span_s in (0, 119.9, 120, 7300, 3 * 86400)]
    assert spans == ["0 s", "119 s", "2 min", "2 h", "3 days"]
    assert [compass(deg) for deg in (0, 12, 90, 202, 355)] == ["N", "NNE", "E", "SSW", "N"]


@pytest.mark.parametrize("address", ["/", "/cameras/", "/cameras/roof/", "/cameras/roof/live/"])
def test_a_failing_webhook_is_marked_until_it_is_turned_off(get, address):
    camera = Camera.objects.create(slug="roof", keys=KEYS)
    Webhook.objects.create(camera=camera, url="https://example.org/key", events=[], ramp_pct=20)
    assert "Alerts failing" not in get(address).text
    Webhook.objects.update(failing_since=timezone.now())
    page = get(address).text
    assert "Alerts failing" in page
    assert "example.org" not in page
    Webhook.objects.update(is_enabled=False)
    assert "Alerts failing" not in get(address).text
