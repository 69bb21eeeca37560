"""A form takes effect once, however often a double click or a reload sends it.

Django masks the CSRF token anew for each page that it renders. So that token and the address name
one form as it was shown, and no template needs a key of its own.
"""

import hashlib
import json
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from http import HTTPStatus
from typing import Any

from django.contrib import messages
from django.db import Error as DatabaseError
from django.db import connection
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect
from django.shortcuts import render
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.deprecation import MiddlewareMixin

from skyweb.common.models import Submission

KEEP = timedelta(days=14)  # As long as a session, after which no open page can be sent again.
MAX_WAIT_S = 20.0  # For the first sending to end. The second holds a view thread meanwhile.
_POLL_S = 0.05
_HELD = "skyweb.submission"  # In `request.META`, while this request holds its form's lock.
ALREADY_SENT = (
    "That form had been sent already, so nothing was done a second time."
    " To send it again on purpose, reload it first."
)


class SubmitOnceMiddleware(MiddlewareMixin):
    """Answers a form's second sending with the outcome of its first.

    A view has acted on a form if it redirects, or gives a page with the status 201. After any
    other reply, such as the form with its errors, the same values may be sent again.
    """

    def process_view(
        self, request: HttpRequest, view: Callable[..., Any], *_: Any
    ) -> HttpResponse | None:
        if request.method != "POST" or not getattr(view, "login_required", True):
            return None
        if not (token := request.POST.get("csrfmiddlewaretoken")):
            return None
        form = hashlib.sha256(f"{token} {request.get_full_path()}".encode()).hexdigest()
        sent = Submission(form=form, content=_content_digest(request))
        if not _lock(form):
            return render(request, "still_working.html", status=HTTPStatus.CONFLICT)
        request.META[_HELD] = sent
        if first := Submission.objects.filter(form=form, content=sent.content).first():
            messages.info(request, ALREADY_SENT)
            return HttpResponseRedirect(first.location)
        return None

    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        if sent := request.META.pop(_HELD, None):
            # The view's work is committed, so a failure here must not be reported as its own.
            with suppress(DatabaseError):
                if location := _outcome(request, response):
                    sent.location = location
                    sent.save()
                    Submission.objects.filter(sent_at__lt=timezone.now() - KEEP).delete()
            _unlock(sent.form)
        return response


def _content_digest(request: HttpRequest) -> str:
    """Keyed, since a form may hold a password."""
    values = json.dumps(sorted(request.POST.lists()))
    digest = salted_hmac(__name__, values, algorithm="sha256")
    for field in sorted(request.FILES):
        for file in request.FILES.getlist(field):
            digest.update(json.dumps([field, file.name, file.size]).encode())
            for chunk in file.chunks():
                digest.update(chunk)
            file.seek(0)
    return digest.hexdigest()


def _outcome(request: HttpRequest, response: HttpResponseBase) -> str | None:
    """The page that shows what the view did, or None if it did not act."""
    if isinstance(response, HttpResponseRedirect):
        return response.url
    is_page = response.get("Content-Type", "").startswith("text/html")
    if is_page and response.status_code == HTTPStatus.CREATED:
        return request.get_full_path()
    return None


def _lock(form: str) -> bool:
    """Wait for a form's lock, which all web servers share. One that dies lets go of it."""
    deadline = time.monotonic() + MAX_WAIT_S
    while not _advisory("pg_try_advisory_lock", form):
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_S)
    return True


def _unlock(form: str) -> None:
    try:
        _advisory("pg_advisory_unlock", form)
    except DatabaseError:
        connection.close()  # Which ends its locks too.


def _advisory(function: str, form: str) -> bool:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(hashtextextended(%s, 0))", [form])
        return bool(cursor.fetchone()[0])
