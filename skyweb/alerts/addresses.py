"""Which addresses a webhook may have. Skyweb must not be a way into its own network."""

import ipaddress
import socket
from contextlib import suppress
from urllib.parse import SplitResult, urlsplit

from django.conf import settings

from detection.errors import InputError

_NAT64 = ipaddress.ip_network("64:ff9b::/96")
_LONGEST = 2000


def check_url(url: str) -> SplitResult:
    """Refuse what is wrong on its face. No name is looked up."""
    try:
        parts = urlsplit(url)
        is_sound = parts.scheme in ("http", "https") and parts.port != 0 and not parts.username
    except ValueError:
        is_sound = False
    is_plain = url.isascii() and url.isprintable() and " " not in url and len(url) <= _LONGEST
    if not (is_sound and is_plain and (host := parts.hostname)):
        raise InputError("Give an http or https address, with no user name in it.")
    host = host.rstrip(".")
    if host == "localhost" or host.endswith(".localhost"):
        host = "127.0.0.1"
    with suppress(OSError):  # The old forms, such as 2130706433 and 0x7f.1.
        host = socket.inet_ntoa(socket.inet_aton(host))
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return parts
    return _allowed(parts, [host])


def resolve(parts: SplitResult) -> list[str]:
    """The host's addresses, if all are allowed. Connect to these, since a name may change."""
    found = socket.getaddrinfo(parts.hostname, None, type=socket.SOCK_STREAM)
    addresses = [str(address[0]) for *_, address in found]
    _allowed(parts, addresses)
    return addresses


def is_public(text: str) -> bool:
    """An IPv6 address that only wraps an IPv4 one is judged by that."""
    address = ipaddress.ip_address(text)
    if isinstance(address, ipaddress.IPv6Address):
        translated = ipaddress.IPv4Address(int(address) % 2**32) if address in _NAT64 else None
        if not (inner := address.ipv4_mapped or address.sixtofour or translated):
            return address.is_global and not (
                address.is_multicast or address.is_site_local or address.is_reserved
            )
        address = inner
    return address.is_global and not address.is_multicast


def _allowed(parts: SplitResult, addresses: list[str]) -> SplitResult:
    if not (settings.WEBHOOKS_PRIVATE or all(map(is_public, addresses))):
        raise InputError(
            f"{parts.hostname} is a private address. To allow those, set"
            " SKYWEB_WEBHOOKS_PRIVATE=1 on the server."
        )
    return parts
