"""The one error format: `{"errors": [{"field": ..., "message": ...}]}`.

`field` is null if no single field is at fault.
"""

import json
import logging
from collections.abc import Callable
from functools import wraps
from typing import Any
from wsgiref.types import StartResponse

from django.conf import settings
from django.core.exceptions import SuspiciousOperation, TooManyFilesSent
from django.db import ProgrammingError
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.http.multipartparser import MultiPartParserError
from ninja import Field, Schema
from ninja.errors import AuthenticationError, HttpError, ValidationError
from ninja.parser import Parser

from detection.errors import InputError
from skyweb.common.refusals import RefusalError
from skyweb.jobs import outages
from skyweb.runs.learning import UnusableLearningError

logger = logging.getLogger(__name__)

RETRY_OUTAGE_S = 5


class Problem(Schema):
    field: str | None = Field(description="Null if no single field is at fault.")
    message: str


class Errors(Schema):
    errors: list[Problem]


class StrictParser(Parser):
    """Refuses what Python's JSON reader lets through and PostgreSQL can't store."""

    def parse_body(self, request: HttpRequest) -> Any:
        body = super().parse_body(request)
        text = json.dumps(body, allow_nan=False, ensure_ascii=False).encode()
        if rb"\u0000" in text.replace(rb"\\", b""):
            raise ValueError("Text can't hold a NUL.")
        return body


def refusal(status: int, *errors: tuple[str | None, str]) -> HttpResponse:
    """The reply for `errors`, each a field and a message."""
    body = [{"field": field, "message": message} for field, message in errors]
    return JsonResponse({"errors": body}, status=status)


def refusal_at(path: str, status: int, message: str) -> HttpResponse:
    """A refusal that may meet any address: in the error format for the API, or else as text."""
    if path.startswith("/api/"):
        return refusal(status, (None, message))
    return HttpResponse(message, status=status, content_type="text/plain; charset=utf-8")


def unavailable(path: str, error: Exception) -> HttpResponse | None:
    """The reply that says when to try again, if an outage is behind the error."""
    # A wrong query is no reason to come back, though no job gives up for one.
    if isinstance(error, ProgrammingError) or not (outage := outages.report(error, repr(path))):
        return None
    cause = "The database is not answering"
    if outage.part == "disk":
        cause = f"The server's disk is {outage.state}"
    response = refusal_at(path, 503, f"{cause}. Try again in {RETRY_OUTAGE_S} s.")
    response["Retry-After"] = str(RETRY_OUTAGE_S)
    return response


def start_wsgi_response(response: HttpResponse, start: StartResponse) -> bytes:
    """Send a response's status and headers from outside Django's handler. Returns its body."""
    response["Content-Length"] = str(len(response.content))
    start(f"{response.status_code} {response.reason_phrase}", list(response.items()))
    return response.content


def unauthenticated(request: HttpRequest, error: object = None) -> HttpResponse:
    message = "Send 'Authorization: Bearer TOKEN', with a token from 'skyweb token create NAME'."
    response = refusal(401, ("Authorization", message))
    response["WWW-Authenticate"] = "Bearer"
    return response


def refused(request: HttpRequest, error: HttpError) -> HttpResponse:
    field = error.field if isinstance(error, RefusalError) else None
    cause = f": {error.__cause__}" if isinstance(error.__cause__, ValueError) else ""
    return refusal(error.status_code, (field, f"{error}{cause}"))


def no_route(request: HttpRequest, **kwargs: Any) -> HttpResponse:
    return refusal(404, (None, "There is no such route. /api/v1/docs lists them."))


def in_error_format(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """Covers the refusals that come before any route's own code."""

    @wraps(view)
    def formatted(request: HttpRequest, **kwargs: Any) -> HttpResponse:
        if "\0" in request.path:
            return no_route(request)
        response = view(request, **kwargs)
        if response.status_code == 405:
            allowed = response["Allow"]
            response = refusal(405, (None, f"This route takes {allowed}."))
            response["Allow"] = allowed
        return response

    return formatted


def _invalid_request(request: HttpRequest, error: ValidationError) -> HttpResponse:
    def field(location: tuple[str | int, ...]) -> str | None:
        return next((part for part in reversed(location[1:]) if isinstance(part, str)), None)

    problems = ((field(p["loc"]), p["msg"].removeprefix("Value error, ")) for p in error.errors)
    return refusal(422, *problems)


def _unusable_input(request: HttpRequest, error: InputError) -> HttpResponse:
    upload_field = next(iter(request.FILES), None)
    return unavailable(request.path, error) or refusal(422, (upload_field, str(error)))


def _unusable_learning(request: HttpRequest, error: InputError) -> HttpResponse:
    return refusal(422, ("from_learnt", str(error)))


def _unreadable_request(request: HttpRequest, error: Exception) -> HttpResponse:
    return refusal(400, (None, str(error)))


def _too_many_files(request: HttpRequest, error: Exception) -> HttpResponse:
    limit = f"A request may hold {settings.DATA_UPLOAD_MAX_NUMBER_FILES} files at most."
    return refusal(400, ("files", f"{limit} Put more of them in one zip."))


def _not_found(request: HttpRequest, error: Http404) -> HttpResponse:
    return refusal(404, (None, str(error) or "Not found."))


def _server_error(request: HttpRequest, error: Exception) -> HttpResponse:
    if response := unavailable(request.path, error):
        return response
    logger.error("%s %r failed", request.method, request.path, exc_info=error)
    return refusal(500, (None, "The server failed. Its log has the cause."))


HANDLERS: dict[type[Exception], Callable[[HttpRequest, Any], HttpResponse]] = {
    AuthenticationError: unauthenticated,
    ValidationError: _invalid_request,
    InputError: _unusable_input,
    UnusableLearningError: _unusable_learning,
    MultiPartParserError: _unreadable_request,
    SuspiciousOperation: _unreadable_request,
    TooManyFilesSent: _too_many_files,
    HttpError: refused,
    Http404: _not_found,
    Exception: _server_error,
}
