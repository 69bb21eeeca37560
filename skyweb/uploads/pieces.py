"""A draft's files, written and read a piece at a time so that memory stays flat."""

import io
from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import accumulate, groupby
from operator import attrgetter
from typing import IO, Annotated, Any, NamedTuple, cast

from django.conf import settings
from django.db import transaction
from django.db.models.functions import Length
from pydantic import Field, TypeAdapter, ValidationError

from detection.errors import InputError
from detection.io import Upload
from skyweb.common.refusals import RefusalError, too_large
from skyweb.uploads.models import Draft, Piece

# The most that one request carries, and so the largest piece. Django holds this much in memory.
BATCH_BYTES = 2 * 2**20
# The most pieces in one request, so that the bar moves even when files are tiny.
BATCH_PIECES = 200
# An archive is read here and there, at its directory and at a member that spans two pieces.
_CACHED_PIECES = 3

_Count = Annotated[int, Field(ge=0, lt=2**53)]


class _Part(NamedTuple):
    number: _Count
    name: Annotated[str, Field(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]
    file_bytes: _Count
    offset: _Count
    length: _Count


_INDEX: TypeAdapter[list[_Part]] = TypeAdapter(
    Annotated[list[_Part], Field(max_length=BATCH_PIECES)]
)


def store_batch(draft: Draft, index: str, data: IO[bytes]) -> None:
    """Store the pieces that lie end to end in `data`. A batch may be sent twice.

    `index` is JSON, with `[number, name, file_bytes, offset, length]` for each piece.
    """
    try:
        parts = _INDEX.validate_json(index)
    except ValidationError as error:
        raise InputError.from_validation("The batch's index", error) from None
    size = data.seek(0, io.SEEK_END)
    if size > BATCH_BYTES or size != sum(part.length for part in parts):
        raise InputError(f"A batch must be as long as its index says, up to {BATCH_BYTES} bytes.")
    data.seek(0)
    pieces = []
    for number, name, file_bytes, offset, length in parts:
        if number >= draft.file_count or offset + length > file_bytes:
            raise InputError(f"{name}: this piece lies outside the files that were announced.")
        place = {"number": number, "name": name, "file_bytes": file_bytes, "offset": offset}
        pieces.append(Piece(draft=draft, data=data.read(length), **place))
    with transaction.atomic():
        draft = Draft.objects.select_for_update().get(pk=draft.pk)
        same_files = draft.pieces.filter(number__in={part.number for part in parts})
        known = set(same_files.values_list("number", "offset"))
        draft.received_bytes += sum(p.length for p in parts if (p.number, p.offset) not in known)
        if max(draft.received_bytes, *(p.file_bytes for p in parts), 0) > settings.MAX_UPLOAD_BYTES:
            raise RefusalError(413, None, too_large())
        Piece.objects.bulk_create(pieces, ignore_conflicts=True)
        draft.save(update_fields=["received_bytes", "touched_at"])


def store_files(draft: Draft, files: Iterable[Upload]) -> None:
    """Store whole files, as a plain form post brings them."""
    for number, (name, file) in enumerate(files):
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        for offset in range(0, size or 1, BATCH_BYTES):
            data = file.read(BATCH_BYTES)
            draft.pieces.create(number=number, name=name, file_bytes=size, offset=offset, data=data)


def open_files(draft: Draft) -> list[Upload]:
    """The draft's files, for the intake. Raises InputError unless all have arrived whole."""

    @lru_cache(_CACHED_PIECES)
    def fetch(pk: int) -> bytes:
        try:
            return bytes(Piece.objects.values_list("data", flat=True).get(pk=pk))
        except Piece.DoesNotExist:
            raise InputError("The upload has just been finished or dropped elsewhere.") from None

    pieces = draft.pieces.annotate(length=Length("data")).order_by("number", "offset")
    rows = pieces.values_list("pk", *_Part._fields, named=True)
    files = []
    for _, group in groupby(rows, attrgetter("number")):
        parts = list(group)
        offsets = [part.offset for part in parts] + [parts[0].file_bytes]
        if offsets == list(accumulate((part.length for part in parts), initial=0)):
            reader = _Reader([part.pk for part in parts], offsets, fetch)
            files.append(Upload(parts[0].name, cast("IO[bytes]", reader)))
    if len(files) != draft.file_count:
        raise InputError(
            f"Only {len(files):,} of {draft.file_count:,} files arrived whole. Upload them again."
        )
    return files


class _Reader(io.RawIOBase):
    """A seekable file over stored pieces. `offsets` has each one's start, and then the end."""

    def __init__(self, pks: list[int], offsets: list[int], fetch: Callable[[int], bytes]) -> None:
        self._pks, self._offsets, self._fetch = pks, offsets, fetch
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self._offsets[-1])[whence]
        if position < 0:
            raise OSError("a seek before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        """Fill all of `buffer` if the file allows: zipfile takes a short read for damage."""
        done = 0
        while done < len(buffer) and self._position < self._offsets[-1]:
            index = bisect_right(self._offsets, self._position) - 1
            start = self._position - self._offsets[index]
            block = self._fetch(self._pks[index])[start : start + len(buffer) - done]
            buffer[done : done + len(block)] = block
            done += len(block)
            self._position += len(block)
        return done
