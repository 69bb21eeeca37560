"""Who may call what. Every route passes through `TokenAuth`, so a new one needs no check."""

from collections.abc import Callable
from functools import wraps
from typing import Any, cast

from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.utils.functional import SimpleLazyObject
from django.views.decorators.http import require_safe
from ninja.security import HttpBearer

from skyweb.accounts.models import Scope, Token
from skyweb.accounts.services import READING_METHODS, find_token
from skyweb.api.errors import refused, unauthenticated
from skyweb.common.refusals import RefusalError


class TokenAuth(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> Token | None:
        found = find_token(token)
        if found:
            _check_scope(found, request)
            request.user = cast("User", SimpleLazyObject(lambda: found.user))
        return found


def _check_scope(token: Token, request: HttpRequest) -> None:
    if request.method not in READING_METHODS and token.user_is_read_only:
        raise RefusalError(403, "Authorization", "This token's user may only read.")
    if token.scope == Scope.WRITE:
        return
    if token.scope == Scope.READ:
        allowed, limit = request.method in READING_METHODS, "read"
    else:
        if token.scope == Scope.INGEST:
            route = f"cameras/{token.camera_slug}/frames"
            limit = f"post frames to the camera {token.camera_slug}"
        else:
            route = f"sites/{token.site_slug}/readings"
            limit = f"post readings to the site {token.site_slug}"
        allowed = (request.method, request.path_info) == ("POST", f"/api/v1/{route}")
    if not allowed:
        raise RefusalError(403, "Authorization", f"This token may only {limit}.")


def user_or_token_required(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """For what both scripts and browsers read: the API's description, and the metrics."""

    @require_safe
    @wraps(view)
    def guarded(request: HttpRequest, **kwargs: Any) -> HttpResponse:
        try:
            if not (request.user.is_authenticated or TokenAuth()(request)):
                return unauthenticated(request)
        except RefusalError as error:
            return refused(request, error)
        return view(request, **kwargs)

    return guarded
