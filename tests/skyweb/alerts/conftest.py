import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from skyweb.alerts import services
from skyweb.alerts.models import Event
from skyweb.cameras.models import Camera


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        state = self.server.state
        body = self.rfile.read(int(self.headers["Content-Length"]))
        state.posts.append((body, dict(self.headers), self.path))
        if state.trickles:
            self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while not state.may_answer.wait(0.02):
                self.wfile.write(b".")
        state.may_answer.wait(60)
        self.send_response(state.statuses.pop(0) if state.statuses else 204)
        for name, value in {"Location": f"{state.url}/elsewhere", **state.headers}.items():
            self.send_header(name, value)
        self.end_headers()


@pytest.fixture
def start_receiver(settings):
    """Starts a server on loopback. It answers with `statuses` in turn, once `may_answer` is set."""
    settings.WEBHOOKS_PRIVATE = True

    def start(tls=None):
        server = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Handler))
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        state = server.state = SimpleNamespace(statuses=[], headers={}, posts=[], trickles=False)
        state.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        state.may_answer = threading.Event()
        state.may_answer.set()
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        stack.callback(server.shutdown)
        stack.callback(state.may_answer.set)
        return state

    with ExitStack() as stack:
        yield start


@pytest.fixture
def receiver(start_receiver):
    return start_receiver()


@pytest.fixture
def camera(db):
    return Camera.objects.create(slug="roof", keys={"diagonal_fov_deg": 60})


@pytest.fixture
def webhook(camera, receiver):
    return services.add_webhook(camera, f"{receiver.url}/hook?key=1", Event.values)
