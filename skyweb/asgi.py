"""The entry point for the web server."""

import resource
import warnings
from contextlib import suppress

import django

# WhiteNoise reads static files synchronously. They are small enough to be sent from memory.
warnings.filterwarnings("ignore", "StreamingHttpResponse must consume synchronous iterators")

django.setup(set_prefix=False)

# These need the models, which are loaded by now.
from skyweb.api.handler import Handler  # noqa: E402
from skyweb.api.queue import take_turns  # noqa: E402
from skyweb.api.size import limit_size  # noqa: E402

application = limit_size(take_turns(Handler()))

# Each waiting request holds a socket, and the usual allowance is 1,024 files.
_allowed, _most = resource.getrlimit(resource.RLIMIT_NOFILE)
with suppress(ValueError, OSError):
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(_allowed, min(_most, 10_240)), _most))
