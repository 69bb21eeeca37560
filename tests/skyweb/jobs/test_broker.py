import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import trustme
from celery import Celery

from skyweb.jobs import presence
from skyweb.settings import broker_url


@pytest.mark.parametrize(
    ("named", "is_trusted", "is_spoken_to"),
    [("127.0.0.1", True, True), ("127.0.0.1", False, False), ("other.example", True, False)],
)
def test_a_broker_must_prove_who_it_is(tmp_path, named, is_trusted, is_spoken_to):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(named).configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")

    def listen():
        with suppress(OSError), context.wrap_socket(server.accept()[0], server_side=True) as client:
            return bool(client.recv(1))
        return False

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        server.settimeout(10)
        heard, trust = pool.submit(listen), f"?ssl_ca_certs={tmp_path / 'ca.pem'}" * is_trusted
        url = broker_url(f"rediss://127.0.0.1:{server.getsockname()[1]}/0{trust}")
        app, options = Celery(set_as_current=False), {"socket_timeout": 1, "max_retries": 0}
        with (
            suppress(*presence.BROKER_ERRORS),
            app.connection_for_write(url, transport_options=options) as link,
        ):
            link.default_channel.client.ping()
        assert heard.result() is is_spoken_to


def test_the_scheduler_signs_in_however_seldom_it_has_work(broker):
    app = Celery(set_as_current=False)
    app.add_periodic_task(600, app.signature("sweep"))
    assert presence.Scheduler(app).tick() < presence.MISSING_AFTER_S
