"""Send a file while it is being made, or once a worker has made it, in flat memory."""

import time
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse

# Large enough that handing a block between threads costs nothing beside making it.
BLOCK_BYTES = 256 * 1024
POLL_S = 0.5  # How often a deferred response looks for its content.


class Content(NamedTuple):
    """A finished file, which is read as it is sent."""

    size_bytes: int
    blocks: Iterator[bytes]


class DeferredResponse(StreamingHttpResponse):
    """A file that is made elsewhere. `fetch` gives it, or None until then.

    `skyweb.api.threads` waits for `is_ready` outside the view threads, before it sends any header.
    Under Django's own handler alone, reading the response waits.
    """

    def __init__(self, fetch: Callable[[], Content | None], media_type: str) -> None:
        self._fetch = fetch
        self._content: Content | None = None
        super().__init__(self._blocks(), content_type=media_type)

    def is_ready(self) -> bool:
        """Whether the content is there. If so, its length is now among the headers."""
        self._content = self._content or self._fetch()
        if self._content:
            self["Content-Length"] = self._content.size_bytes
        return self._content is not None

    def _blocks(self) -> Iterator[bytes]:
        while not self.is_ready():
            time.sleep(POLL_S)
        assert self._content
        yield from self._content.blocks


def response_from(pieces: Iterable[bytes], media_type: str) -> HttpResponseBase:
    """A response that makes its pieces as they are sent. One that fits a block is sent whole."""
    blocks = in_blocks(pieces, BLOCK_BYTES)
    first = next(blocks)  # a failure this early still gets an error's status
    if len(first) < BLOCK_BYTES:
        return HttpResponse(first, content_type=media_type)
    return StreamingHttpResponse(chain([first], blocks), content_type=media_type)


def in_blocks(pieces: Iterable[bytes], size_bytes: int) -> Iterator[bytes]:
    """Join pieces until they have this size. Only the last block is short."""
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) >= size_bytes:
            yield bytes(block)
            block.clear()
    yield bytes(block)
