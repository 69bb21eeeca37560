"""Send a file while it is being made, in flat memory."""

from collections.abc import Iterable, Iterator
from itertools import chain

from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header

# Large enough that handing a block between threads costs nothing beside making it.
BLOCK_BYTES = 256 * 1024


def download(
    request: HttpRequest, name: str, media_type: str, pieces: Iterable[bytes]
) -> HttpResponseBase:
    """A file that a browser saves as `name`. One that fits a block is sent whole."""
    blocks = _blocks(pieces)
    first = next(blocks)  # a failure this early still gets an error's status
    response: HttpResponseBase
    if len(first) < BLOCK_BYTES:
        response = HttpResponse(first, content_type=media_type)
    else:
        response = StreamingHttpResponse(chain([first], blocks), content_type=media_type)
    response["Content-Disposition"] = str(content_disposition_header(True, name))
    return response


def _blocks(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Only the last is short."""
    block = bytearray()
    for piece in pieces:
        block += piece
        if len(block) >= BLOCK_BYTES:
            yield bytes(block)
            block.clear()
    yield bytes(block)
