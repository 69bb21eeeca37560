import asyncio
from concurrent.futures import ThreadPoolExecutor

import requests
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection

from detection.camera import BUILT_IN_CAMERAS
from detection.simulation import simulate, write_girasol
from skyweb.accounts.services import create_token
from skyweb.api import queue
from skyweb.cameras.models import Camera
from skyweb.common.pooled.base import MAX_CONNECTIONS
from skyweb.embedded.application import Web, available_port
from skyweb.streams.models import Waiting

CAMERAS = 120  # More than PostgreSQL has connections.


def test_a_burst_and_a_chunked_post_are_all_accepted(worker_environment, user, tmp_path):
    keys = BUILT_IN_CAMERAS["girasol"].to_dict()
    Camera.objects.bulk_create(Camera(slug=f"c{n}", keys=keys) for n in range(CAMERAS))
    [frame] = write_girasol(simulate("cu", frame_count=1), tmp_path).glob("infrared/*")
    token = {"Authorization": f"Bearer {create_token(user, 'cameras')}"}

    def post(number):
        url, files = (
            f"{web.url}/api/v1/cameras/c{number}/frames",
            {"files": (frame.name, frame.read_bytes())},
        )
        whole = requests.Request("POST", url, token, files).prepare()
        headers = token | {"Content-Type": whole.headers["Content-Type"]}
        body = whole.body if number else iter([whole.body[:100], whole.body[100:]])
        return requests.post(url, body, headers=headers, timeout=100).status_code

    with Web(worker_environment, available_port(0)) as web, ThreadPoolExecutor(CAMERAS) as pool:
        assert list(pool.map(post, range(CAMERAS))) == [202] * CAMERAS
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT numbackends FROM pg_stat_database WHERE datname = current_database()"
            )
            assert cursor.fetchone()[0] <= MAX_CONNECTIONS + 1
    assert Waiting.objects.count() == CAMERAS


def test_requests_past_the_limit_are_told_when_to_return(settings):
    settings.MAX_WAITING, replies = 3, []

    async def slow(scope, receive, send):
        if (await receive())["type"] == "http.request":
            await asyncio.sleep(0.05)
            await send({"type": "http.response.start", "status": 202, "headers": []})

    async def receive():
        return {"type": "http.request"}

    async def send(event):
        if "status" in event:
            replies.append((event["status"], b"Retry-After" in dict(event["headers"])))

    async def burst():
        application, scope = queue.take_turns(slow), {"path": "/api/v1/cameras"}
        await asyncio.gather(*(application(scope, receive, send) for _ in range(queue.TURNS + 5)))

    with ThreadPoolExecutor(1) as pool:  # This thread may have a browser's event loop.
        pool.submit(asyncio.run, burst()).result()
    assert sorted(replies) == [(202, False)] * (queue.TURNS + 3) + [(503, True)] * 2


def test_too_many_files_are_told_the_limit_and_the_way_round_it(api_client):
    files = [SimpleUploadedFile(f"{n}.png", b"x") for n in range(101)]
    [error] = api_client.post("/api/v1/sequences", {"files": files}).json()["errors"]
    assert "100 files" in error["message"]
    assert "zip" in error["message"]


def test_frames_half_a_second_apart_each_have_an_address(api_client, tmp_path):
    paths = sorted(write_girasol(simulate("cu", frame_count=2), tmp_path).glob("infrared/*"))
    names = ("1592780340.png", "1592780340.5.png")
    files = [
        SimpleUploadedFile(name, path.read_bytes()) for name, path in zip(names, paths, strict=True)
    ]
    sequence = api_client.post("/api/v1/sequences", {"files": files, "camera": "girasol"}).json()
    url = f"/api/v1/sequences/{sequence['id']}/frames"
    listed = [frame["unix_s"] for frame in api_client.get(url).json()["items"]]
    assert list(map(str, listed)) == ["1592780340", "1592780340.5"]
    assert [api_client.get(f"{url}/{one}").content for one in listed] == [
        p.read_bytes() for p in paths
    ]
