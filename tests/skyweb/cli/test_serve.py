"""Skyweb as a user installs and runs it: from a wheel, outside the checkout."""

import json
import shutil
import signal
import subprocess
import sys
import sysconfig
import time
import venv
from contextlib import contextmanager, suppress
from http.cookiejar import CookieJar
from pathlib import Path
from urllib.parse import urljoin
from urllib.request import HTTPCookieProcessor, ProxyHandler, Request, build_opener

import psutil
import pytest

ROOT = Path(__file__).parents[3]


def output(*command, **options):
    return subprocess.check_output(command, text=True, **options)


@pytest.fixture
def skyweb(tmp_path, monkeypatch):
    """The command of a new environment. To be quick, it borrows our libraries and kernels."""
    output(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    pip = (sys.executable, "-m", "pip", "--python", home / "bin" / "python")
    output(*pip, "install", "--no-deps", "--no-index", *tmp_path.glob("*.whl"))
    (packages,) = home.glob("lib/*/site-packages")
    # Python reads no .pth file in a folder added this way, so the checkout stays out of reach.
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    for kernel in ROOT.glob("detection/**/__pycache__/*.nb[ic]"):
        shutil.copy(kernel, packages / kernel.relative_to(ROOT))
    assert str(ROOT) not in output(home / "bin" / "python", "-m", "site").replace(sys.prefix, "")
    return home / "bin" / "skyweb"


@contextmanager
def serving(skyweb, data):
    """The process, and the sign-in link that it printed."""
    command = [skyweb, "serve", "--port", "0", "--data", data]
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, next(line for line in process.stdout if "Sign in" in line).split()[-1]
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()


def fetch(link, path="", token="", cookies=None):
    browser = build_opener(ProxyHandler({}), HTTPCookieProcessor(cookies))
    request = Request(urljoin(link, path), headers={"Authorization": f"Bearer {token.strip()}"})
    with browser.open(request, timeout=60) as response:
        return response.read().decode()


def eventually(condition, timeout_s=180):
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline:
        with suppress(OSError):
            if condition():
                return True
        time.sleep(0.5)
    return False


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux ends a killed process's children.")
def test_the_life_of_an_installation(skyweb, tmp_path, labelled_archives):
    data, restored = tmp_path / "sky data", tmp_path / "restored"
    output(skyweb, "detect", labelled_archives[0], "--out", "results")
    assert any(path.stat().st_size for path in Path("results").rglob("*.csv"))

    with serving(skyweb, data) as (process, link):
        cookies = CookieJar()
        fetch(link, cookies=cookies)
        assert "Simulated" in fetch(link, cookies=cookies)
        style = (ROOT / "skyweb/static/skyweb/skyweb.css").read_text()
        assert fetch(link, "/static/skyweb/skyweb.css") == style
        token = output(skyweb, "token", "create", "a", "--data", data)
        second = subprocess.run(
            [skyweb, "serve", "--port", "0", "--data", data], capture_output=True, text=True
        )
        assert "already running" in second.stderr

        def demo(path="/cameras/demo/latest"):
            return json.loads(fetch(link, f"/api/v1{path}", token))

        assert eventually(lambda: not demo()["stale"])
        assert eventually(lambda: json.loads(fetch(link, "/healthz"))["status"] == "ok")
        results = demo("/runs/1/results?limit=50")["items"]
        assert len(results) == 50
        assert eventually(lambda: not demo("/sites/demo/latest")["stale"])
        output(skyweb, "backup", "sky.backup", "--data", data)

        database = next(child for child in process.children() if child.name() == "postgres")
        database.kill()
        assert eventually(lambda: not alive(database) and demo())

        family, runtime = process.children(recursive=True), (data / "runtime").resolve()
        process.kill()
        assert eventually(lambda: not any(map(alive, family)), timeout_s=20)

    output(skyweb, "backup", "after-the-kill.backup", "--data", data)
    assert not runtime.exists()

    output(skyweb, "restore", "sky.backup", "--data", restored)
    with serving(skyweb, restored) as (process, link):
        assert demo("/runs/1/results?limit=50")["items"] == results
        family, runtime = process.children(recursive=True), (restored / "runtime").resolve()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
        assert eventually(lambda: not any(map(alive, family)), timeout_s=2)
        assert not runtime.exists()
