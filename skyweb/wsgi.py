"""The WSGI application, which `skyweb serve` runs under Granian."""

import gc
import resource
from contextlib import suppress

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from granian.utils.proxies import wrap_wsgi_with_proxy_headers

from skyweb.common.identity import stating_identity

MAX_OPEN_FILES = 10_240  # Each client holds a socket, and the usual limit is 1,024 or 256.

_django = get_wsgi_application()

# These need the models, which are loaded by now.
from skyweb.api.bodies import read_body_first  # noqa: E402
from skyweb.api.threads import in_view_threads  # noqa: E402

application = wrap_wsgi_with_proxy_headers(
    stating_identity(read_body_first(in_view_threads(_django))), settings.TRUSTED_PROXIES
)

gc.freeze()  # Or each full collection would walk all the modules loaded so far.

_soft, _hard = resource.getrlimit(resource.RLIMIT_NOFILE)
with suppress(ValueError, OSError):
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(_soft, min(_hard, MAX_OPEN_FILES)), _hard))
