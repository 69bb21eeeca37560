"""The rule is tested on the text of addresses. Nothing here opens a connection."""

import pytest

from detection.errors import InputError
from skyweb.alerts.addresses import check_url, is_public

PRIVATE = [
    *("127.0.0.1", "localhost", "LOCALHOST.", "a.localhost", "10.1.2.3", "192.168.0.1"),
    *("172.16.0.1", "169.254.0.1", "100.64.0.1", "0.0.0.0", "224.0.0.1"),
    *("2130706433", "0x7f.1", "[::1]", "[fe80::1]", "[fd00::1]", "[::ffff:10.0.0.1]"),
    *("[64:ff9b::a00:1]", "[2002:a00:1::]"),
]


@pytest.mark.parametrize("host", PRIVATE)
def test_a_private_address_needs_the_setting(host, settings):
    with pytest.raises(InputError, match="SKYWEB_WEBHOOKS_PRIVATE"):
        check_url(f"http://{host}:8080/hook")
    settings.WEBHOOKS_PRIVATE = True
    assert check_url(f"http://{host}:8080/hook").port == 8080


@pytest.mark.parametrize(
    "url",
    ["", "example.org", "ftp://example.org", "http://a:b@example.org", "http://example.org:x/"],
)
def test_what_is_no_web_address_is_refused(url):
    with pytest.raises(InputError, match="http or https"):
        check_url(url)


def test_public_addresses_pass():
    assert check_url("https://example.org/a?b=c").hostname == "example.org"
    assert all(map(is_public, ["11.0.0.1", "2a00::1", "::ffff:11.0.0.1"]))
