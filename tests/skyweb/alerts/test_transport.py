import socket
import ssl

import pytest
import standardwebhooks
import trustme

from skyweb.alerts import addresses, transport
from skyweb.alerts.models import Delivery, Webhook


def to(url):
    return Delivery(webhook=Webhook(url=url), body='{"type": "webhook.test"}')


@pytest.fixture
def secure_receiver(start_receiver, tmp_path, monkeypatch):
    """Starts an HTTPS receiver whose certificate names `name`. Its address names hooks.test."""
    trusted = trustme.CA()
    trusted.cert_pem.write_to_path(tmp_path / "ca.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
    monkeypatch.setattr(addresses, "resolve", lambda parts: ["127.0.0.1"])

    def start(name, is_trusted=True):
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        (trusted if is_trusted else trustme.CA()).issue_cert(name).configure_cert(tls)
        receiver = start_receiver(tls)
        receiver.url = receiver.url.replace("127.0.0.1", "hooks.test")
        return receiver

    return start


def test_an_https_receiver_gets_a_signed_message(secure_receiver):
    receiver = secure_receiver("hooks.test")
    delivery = to(receiver.url)
    assert transport.post(delivery) == (204, 0)
    ((body, headers, _),) = receiver.posts
    assert f"https://{headers['Host']}" == receiver.url
    message = standardwebhooks.Webhook(delivery.webhook.secret).verify(body, headers)
    assert message == {"type": "webhook.test"}


@pytest.mark.parametrize(
    ("name", "is_trusted", "cause"),
    [("127.0.0.1", True, "Hostname mismatch"), ("hooks.test", False, "issuer")],
)
def test_a_wrong_certificate_gets_nothing(secure_receiver, name, is_trusted, cause):
    receiver = secure_receiver(name, is_trusted)
    with pytest.raises(transport.NoReplyError, match=f"certificate was refused.*{cause}"):
        transport.post(to(receiver.url))
    assert not receiver.posts


@pytest.mark.parametrize("trickles", [False, True])
def test_a_try_ends_in_time_even_if_bytes_keep_coming(receiver, monkeypatch, trickles):
    monkeypatch.setattr(transport, "TIMEOUT_S", 0.3)
    receiver.trickles = trickles
    receiver.may_answer.clear()
    with pytest.raises(transport.NoReplyError, match="did not answer within"):
        transport.post(to(receiver.url))


def test_a_closed_port_is_named_as_the_cause(settings):
    settings.WEBHOOKS_PRIVATE = True
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(transport.NoReplyError, match="took no connection"):
            transport.post(to(f"http://127.0.0.1:{ours.getsockname()[1]}"))
