"""How a route says no, and names the field at fault."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from ninja.errors import HttpError

from detection.errors import InputError


class RefusalError(HttpError):
    """An API error with its HTTP status, and the request's field at fault, if there is one."""

    def __init__(self, status: int, field: str | None, message: str) -> None:
        super().__init__(status, message)
        self.field = field


@contextmanager
def refusing(field: str | None, status: int = 422) -> Iterator[None]:
    """Report an `InputError` in this block as the fault of `field`."""
    try:
        yield
    except InputError as error:
        raise RefusalError(status, field, str(error)) from None


def too_large() -> str:
    """The message for an upload past the size limit, in one request or in many."""
    return (
        f"The limit on an upload is {settings.MAX_UPLOAD_BYTES >> 20} MiB."
        " Send it in parts, or raise SKYWEB_MAX_UPLOAD_MIB on the server."
    )
