"""What a browser is allowed to load, and what each kind of user is allowed to do."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.messages.storage.base import Message
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils.deprecation import MiddlewareMixin

from skyweb.accounts.services import READING_METHODS, is_read_only

View = Callable[[HttpRequest], HttpResponse]


def content_security_policy(get_response: View) -> View:
    def add_header(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response.setdefault("Content-Security-Policy", settings.CONTENT_SECURITY_POLICY)
        return response

    return add_header


class ReadOnlyMiddleware(MiddlewareMixin):
    """Guards every page that needs a sign-in, so a new one needs no check of its own."""

    def process_view(self, request: HttpRequest, view: View, *_: Any) -> HttpResponse | None:
        if request.method in READING_METHODS or not getattr(view, "login_required", True):
            return None
        if request.path == reverse("accounts:sign-out") or not is_read_only(request.user):
            return None
        return render(request, "accounts/read_only.html", status=403)


def staff_only(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    """Decorates a page that others may neither see nor post to."""

    @wraps(view)
    def guarded(request: HttpRequest, **kwargs: Any) -> HttpResponse:
        if not request.user.is_staff:
            return render(request, "accounts/staff_only.html", status=403)
        return view(request, **kwargs)

    return guarded


def notices(request: HttpRequest) -> dict[str, object]:
    """A page's messages, after a standing one for a read-only user. Fragments fetch neither.

    `may_write` says whether to show what would change anything.
    """
    user = getattr(request, "user", None)

    def each() -> Iterator[Message]:
        if is_read_only(user):
            text = "Your account is read-only: you can view and download, but not make changes."
            yield Message(messages.INFO, text)
        yield from messages.get_messages(request)

    return {"messages": each(), "may_write": lambda: not is_read_only(user)}
