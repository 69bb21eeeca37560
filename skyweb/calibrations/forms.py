from copy import deepcopy
from typing import Any

from django import forms

from skyweb.cameras.forms import KeysForm, NewCameraForm
from skyweb.common.forms import Form


class SiteForm(Form):
    """All that a calibration needs to know of a camera."""

    def __init__(self, data: Any = None) -> None:
        super().__init__(data)
        known = KeysForm().fields
        for name in ("latitude", "longitude", "altitude_m", "band", "time_zone"):
            self.fields[name] = known[name]
            known[name].required = name in ("latitude", "longitude", "band")


class SaveForm(Form):
    """A name is asked for where there is no camera to change."""

    with_mask = forms.BooleanField(required=False, label="Use the proposed mask")

    def __init__(self, data: Any, needs_name: bool, has_mask: bool) -> None:
        super().__init__(data)
        if needs_name:
            self.fields = {"slug": deepcopy(NewCameraForm.base_fields["slug"]), **self.fields}
        if not has_mask:
            del self.fields["with_mask"]
