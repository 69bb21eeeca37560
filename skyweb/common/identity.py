"""How the command that starts a web server tells it from another server on the same port."""

import os
from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

IDENTITY_VARIABLE = "SKYWEB_SERVER_IDENTITY"
IDENTITY_HEADER = "Skyweb-Identity"


def stating_identity(inner: WSGIApplication) -> WSGIApplication:
    """Answer a request for `/IDENTITY` with that in a header, if the environment gives one."""
    if not (identity := os.environ.get(IDENTITY_VARIABLE)):
        return inner

    def application(environ: WSGIEnvironment, start: StartResponse) -> Iterable[bytes]:
        if environ["PATH_INFO"] != f"/{identity}":
            return inner(environ, start)
        start("204 No Content", [(IDENTITY_HEADER, identity)])
        return [b""]

    return application
