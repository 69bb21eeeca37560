"""The page that stands in for one that failed."""

import sys
from http import HTTPStatus

from django.db import ProgrammingError
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.views import defaults

from skyweb.jobs import outages

RETRY_S = 5  # A database that restarts is back by then, and a longer outage costs little more.


def server_error(request: HttpRequest) -> HttpResponse:
    """Django's `handler500`. If an outage is behind the error, the page names it.

    It is rendered without the request, whose user and messages are in the database.
    """
    error = sys.exception()
    # A wrong query is no reason to come back.
    if error is None or isinstance(error, ProgrammingError):
        return defaults.server_error(request)
    if not (outage := outages.report(error, repr(request.path))):
        return defaults.server_error(request)
    reloads = request.method == "GET"
    page = render_to_string("503.html", {"outage": outage, "reloads": reloads})
    headers = {"Retry-After": RETRY_S} | ({"Refresh": RETRY_S} if reloads else {})
    return HttpResponse(page, status=HTTPStatus.SERVICE_UNAVAILABLE, headers=headers)
