"""The methods that count layers, by name."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from detection.camera import Camera
from detection.errors import InputError
from detection.methods.base import Method, Settings
from detection.methods.paper import Paper
from detection.methods.tracker import Tracker

METHODS: dict[str, type[Method]] = {"tracker": Tracker, "paper": Paper}
DEFAULT_METHOD = "tracker"


def check_camera(method: str, camera: Camera) -> None:
    """Raise `InputError` if `method`, a name in `METHODS`, can't work in the camera's band."""
    if camera.band not in METHODS[method].bands:
        able = " or ".join(name for name, kind in METHODS.items() if camera.band in kind.bands)
        raise InputError(
            f"The method {method} tells layers apart by their temperature, which a {camera.band} "
            f"camera doesn't measure. Use {able}."
        )


def check_settings(method: str, settings: Mapping[str, Any] | None = None) -> Settings:
    """A method's full settings: those given, checked, and the defaults for the rest."""
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. The methods are: {', '.join(METHODS)}.")
    try:
        return METHODS[method].settings_type.model_validate(settings or {})
    except ValidationError as error:
        raise InputError.from_validation(f"Settings of {method}", error) from None
