from copy import deepcopy
from typing import Any

from django import forms

from detection.camera import Camera
from skyweb.cameras.forms import KeysForm, NewCameraForm
from skyweb.common.forms import Form

# What each kind of lens needs. These values stand in for missing ones while the rest is checked.
_STAND_INS: dict[str, dict[str, Any]] = {
    "pinhole": {"diagonal_fov_deg": 60},
    "fisheye": {"centre_px": (0, 0), "horizon_radius_px": 1},
}


class LensOptionalForm(KeysForm):
    """A camera's keys, of which its lens's may be left empty. `camera.lens_lacks` then says so."""

    def clean(self) -> None:
        needed = _STAND_INS[self.cleaned_data.get("lens") or "pinhole"]
        missing = {
            key: value for key, value in needed.items() if self.cleaned_data.get(key) is None
        }
        self.cleaned_data |= missing
        super().clean()
        if not self.errors:
            keys = self.camera.model_dump(exclude=set(missing))
            self.camera = Camera.from_dict(keys, needs_lens=False)


class DraftCameraForm(LensOptionalForm, NewCameraForm):
    """A new camera for an upload. Without a lens, it must be one that can be calibrated."""

    def clean(self) -> None:
        super().clean()
        if self.errors or not self.camera.lens_lacks:
            return
        if self.camera.mount == "sun-tracker":
            self.add_error(
                "lens",
                "A Sun that stays in the centre can't measure a lens. Take its field of view, or"
                " its centre and radius, from the data sheet.",
            )
        elif self.camera.latitude is None:
            self.add_error("latitude", "To find the lens from the Sun, give the camera's site.")


class SiteForm(Form):
    """All that a calibration needs to know of a camera."""

    def __init__(self, data: Any, known_keys: dict[str, Any]) -> None:
        super().__init__(data, initial=known_keys)
        known = KeysForm().fields
        for name in ("latitude", "longitude", "altitude_m", "band", "time_zone"):
            self.fields[name] = known[name]
            known[name].required = name in ("latitude", "longitude", "band")


class SaveForm(Form):
    """A name is asked for where there is no camera to change."""

    with_mask = forms.BooleanField(required=False, label="Use the proposed mask")

    def __init__(self, data: Any, slug: str, needs_name: bool, has_mask: bool) -> None:
        super().__init__(data, initial={"slug": slug})
        if needs_name:
            self.fields = {"slug": deepcopy(NewCameraForm.base_fields["slug"]), **self.fields}
        if not has_mask:
            del self.fields["with_mask"]
