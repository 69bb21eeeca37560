"""Bursts, slow clients and large bodies, under Granian and under an ASGI server."""

import http.client
import json
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import islice

import pytest
import requests
from django.db import connection, transaction
from django.http import HttpResponse, StreamingHttpResponse
from django.test import Client

from detection.camera import BUILT_IN_CAMERAS
from detection.simulation import simulate, write_girasol
from skyweb.accounts.models import SignInAttempt
from skyweb.accounts.services import create_token
from skyweb.api import threads
from skyweb.cameras.models import Camera
from skyweb.embedded.application import HOST, PYTHON_MODULE, Web, available_port, reserved_port
from skyweb.embedded.service import ServiceError
from skyweb.streams.models import Waiting

MIB = 2**20
FRAMES = "/api/v1/cameras/girasol/frames"
CAMERAS = 120  # More than PostgreSQL has connections.


class Uvicorn(Web):
    def command(self):
        options = (f"--port={self._port}", "--log-level=warning")
        return [*PYTHON_MODULE, "uvicorn", "skyweb.asgi:application", *options]


@pytest.fixture(params=[Web, Uvicorn], ids=["wsgi", "asgi"])
def serve(request, worker_environment):
    """Start a server with these variables, and return its address."""

    def serve(**variables):
        web = request.param(worker_environment | variables, available_port(0))
        web.start()
        request.addfinalizer(web.kill)
        return web.url

    return serve


@pytest.fixture
def token(user):
    return {"Authorization": f"Bearer {create_token(user, 'cameras')}"}


def begin(url, path, headers):
    """A connection that has sent a post's headers."""
    client = http.client.HTTPConnection(url.removeprefix("http://"), timeout=60)
    client.request("POST", path, headers=headers)
    return closing(client)


def test_a_burst_is_accepted_beside_stalled_uploads(serve, token, tmp_path):
    keys = BUILT_IN_CAMERAS["girasol"].to_dict()
    Camera.objects.bulk_create(Camera(slug=f"c{n}", keys=keys) for n in range(CAMERAS))
    [frame] = write_girasol(simulate("cu", frame_count=1), tmp_path).glob("infrared/*")
    url = serve()
    form = requests.Request("POST", url, files={"files": (frame.name, frame.read_bytes())})
    form = form.prepare()
    headers = token | {"Content-Type": form.headers["Content-Type"]}

    def post(number):  # Every other one is chunked.
        body = form.body if number % 2 else iter([form.body[:100], form.body[100:]])
        route = f"{url}/api/v1/cameras/c{number}/frames"
        return requests.post(route, body, headers=headers, timeout=100).status_code

    with ExitStack() as stalled, ThreadPoolExecutor(CAMERAS) as pool:
        for _ in range(3 * threads.VIEW_THREADS):
            stalled.enter_context(begin(url, FRAMES, headers | {"Content-Length": "1000"}))
        assert list(pool.map(post, range(CAMERAS))) == [202] * CAMERAS
    assert Waiting.objects.count() == CAMERAS
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT numbackends FROM pg_stat_database WHERE datname = current_database()"
        )
        assert cursor.fetchone()[0] <= threads.VIEW_THREADS + threads.PRIORITY_THREADS + 1

    cut_off = requests.post(url + FRAMES, iter([form.body[:-50]]), headers=headers)
    assert cut_off.status_code == 400 and "incomplete" in cut_off.text


def test_requests_past_the_limit_are_told_when_to_return(serve, token):
    url, admitted = serve(SKYWEB_MAX_WAITING="3"), threads.VIEW_THREADS + 3
    with ThreadPoolExecutor(admitted + 2) as pool:
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("LOCK accounts_token")  # Every view waits for it.
            calls = [
                pool.submit(requests.get, f"{url}/api/v1/cameras", headers=token, timeout=100)
                for _ in range(admitted + 2)
            ]
            for call in islice(as_completed(calls), 2):
                assert 5 <= int(call.result().headers["Retry-After"]) <= 15
                assert "busy" in call.result().json()["errors"][0]["message"]
            assert requests.get(f"{url}/healthz", timeout=60).json()["database"] != "down"
            assert requests.get(f"{url}/static/skyweb/skyweb.css", timeout=60).ok
        assert sorted(call.result().status_code for call in calls) == [200] * admitted + [503] * 2


def test_an_upload_is_refused_before_its_body_has_been_sent(serve, user, token):
    url = serve(SKYWEB_MAX_UPLOAD_MIB="10")
    reader = {"Authorization": f"Bearer {create_token(user, 'reader', 'read')}"}

    def unfinished(headers, chunks=0):
        with begin(url, FRAMES, headers) as client:
            for _ in range(chunks):
                client.send(b"%x\r\n%b\r\n" % (MIB, bytes(MIB)))
            with client.getresponse() as reply:
                return reply.status, json.load(reply)["errors"][0]["message"]

    status, message = unfinished(token | {"Content-Length": str(10 * MIB + 1)})
    assert status == 413 and "10 MiB" in message
    assert unfinished(token | {"Transfer-Encoding": "chunked"}, 11)[0] == 413
    assert unfinished(token | {"Transfer-Encoding": "chunked"}, 40)[0] == 413  # It reads late.
    assert unfinished({"Content-Length": str(9 * MIB)})[0] == 401
    assert unfinished({"Transfer-Encoding": "chunked"}, 9)[0] == 401
    assert unfinished(reader | {"Content-Length": str(9 * MIB)})[0] == 403

    files = {"files": ("notes.bin", bytes(9 * MIB))}
    within = requests.post(url + FRAMES, files=files, headers=token)
    assert within.status_code == 422 and "notes.bin" in within.text

    browser = Client()
    browser.force_login(user)
    cookies = {name: cookie.value for name, cookie in browser.cookies.items()}
    page = requests.post(f"{url}/upload/", files=files, cookies=cookies)
    assert "<html" in page.text  # It has reached Django, which wants the form's own token.


@pytest.mark.parametrize(("proxies", "address"), [("127.0.0.0/8", "192.0.2.7"), ("10.0.0.1", HOST)])
def test_only_a_trusted_proxy_names_the_client(worker_environment, proxies, address):
    with Web(worker_environment | {"FORWARDED_ALLOW_IPS": proxies}, available_port(0)) as web:
        page = f"{web.url}/accounts/sign-in/"
        cookies = requests.get(page).cookies
        form = {"username": "a", "password": "b", "csrfmiddlewaretoken": cookies["skyweb_csrf"]}
        requests.post(page, form, cookies=cookies, headers={"X-Forwarded-For": "192.0.2.7"})
    assert SignInAttempt.objects.get().address == address


def test_a_port_that_another_server_would_share_is_refused():
    other = socket.create_server((HOST, 0), reuse_port=True)
    with other, pytest.raises(ServiceError, match="in use"):
        available_port(other.getsockname()[1], "localhost")


def test_a_server_that_takes_the_port_during_the_start_does_not_pass_for_ours():
    with HTTPServer((HOST, 0), BaseHTTPRequestHandler) as other:
        web = Web({}, other.server_port)
        threading.Thread(target=other.handle_request, daemon=True).start()
        assert not web.is_ready()
        with pytest.raises(ServiceError, match="in use"):
            web.start()


@pytest.mark.skipif(sys.platform != "linux", reason="Only there would both share the port.")
def test_of_two_commands_that_start_together_one_gets_the_port():
    with reserved_port(0) as port, pytest.raises(ServiceError, match="in use"), reserved_port(port):
        pass
    with reserved_port(port) as again:
        assert again == port


def call(application):
    statuses = []
    body = application({"PATH_INFO": "/"}, lambda status, _: statuses.append(status))
    return statuses, body


def test_a_download_is_made_as_it_is_read_and_holds_no_view_thread(monkeypatch):
    monkeypatch.setattr(threads, "VIEW_THREADS", 1)
    made = []
    application = threads.in_view_threads(
        lambda *_: StreamingHttpResponse(made.append(n) or b"%d" % n for n in range(3))
    )
    first, second = call(application)[1], call(application)[1]
    assert [next(first), next(second), next(second)] == [b"0", b"0", b"1"]
    assert made == [0, 0, 1]


def test_a_request_that_waits_too_long_is_refused_and_one_that_runs_long_is_not(monkeypatch):
    monkeypatch.setattr(threads, "VIEW_THREADS", 1)
    monkeypatch.setattr(threads, "MAX_WAIT_S", 0.5)
    # The only view thread waits for a second request, which therefore can't begin.
    application = threads.in_view_threads(lambda *_: HttpResponse(call(application)[0][0]))
    assert call(application)[1] == [b"503 Service Unavailable"]
