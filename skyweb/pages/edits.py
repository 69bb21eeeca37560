"""Keeping a form that has been open for a while from overwriting a newer change.

Such a form posts back, in the hidden field `version`, the version of the value that it showed.
"""

import json
from hashlib import sha256

from django.http import HttpRequest


def version_of(value: object) -> str:
    """A digest of a JSON value."""
    return sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def is_outdated(request: HttpRequest, value: object) -> bool:
    """Whether the posted form was opened before the stored `value` last changed."""
    return request.POST.get("version", version_of(value)) != version_of(value)
