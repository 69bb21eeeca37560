"""Monitors ask each web server directly, by an address or a container's name that can change."""

from django.http import HttpRequest, HttpResponse

from skyweb.accounts.middleware import View

# Neither reply holds an address made from the `Host` header, which is what its check guards.
PATHS = ("/healthz", "/metrics")


def allow_any_host(get_response: View) -> View:
    """Exempt the monitors' `PATHS` from `ALLOWED_HOSTS`."""

    def exempting(request: HttpRequest) -> HttpResponse:
        if request.path_info in PATHS:
            request.META["HTTP_HOST"] = "localhost"
        return get_response(request)

    return exempting
