"""The camera form. Its fields come from the engine's model, so a new key needs no work here."""

import re
from typing import Any

from django import forms
from pydantic import ValidationError

from detection.camera import Camera
from detection.common.mask_file import embed_mask
from detection.errors import InputError
from skyweb.common.forms import Form

# What a new camera starts from, so that the preview has a lens to draw.
NEW_KEYS = Camera(diagonal_fov_deg=60).to_dict()
# Room for a painted-over frame of the largest size.
MAX_MASK_BYTES = 32 * 2**20


class _MaskField(forms.FileField):
    """A PNG file, as the text of `Camera.mask_png`."""

    widget = forms.FileInput(attrs={"accept": "image/png"})

    def clean(self, data: Any, initial: Any = None) -> str | None:
        if not (file := super().clean(data)):
            return None
        if file.size > MAX_MASK_BYTES:
            raise forms.ValidationError(f"{file.name}: over {MAX_MASK_BYTES // 2**20} MiB.")
        try:
            return embed_mask(file.read(), file.name, "The camera")
        except InputError as error:
            raise forms.ValidationError(str(error)) from None


class _ListField(forms.CharField):
    """Values with commas or spaces between them. The model converts and counts them."""

    def prepare_value(self, value: Any) -> Any:
        return ", ".join(map(str, value)) if isinstance(value, list) else value

    def to_python(self, value: Any) -> Any:
        return re.findall(r"[^\s,;()\[\]]+", value or "") or None


def _field(keys: dict[str, Any]) -> forms.Field:
    """The field for one property of a JSON schema."""
    kind = keys.get("anyOf", [keys])[0]
    common = {"required": False, "label": keys["title"], "help_text": keys.get("description", "")}
    if "enum" in kind:
        empty = [("", "Not stated")] if keys.get("default") is None else []
        return forms.ChoiceField(choices=[*empty, *((one, one) for one in kind["enum"])], **common)
    fields = {
        "boolean": forms.BooleanField,
        "number": forms.FloatField,
        "integer": forms.IntegerField,
        "array": _ListField,
    }
    field: forms.Field = fields.get(kind.get("type"), forms.CharField)(**common)
    return field


class KeysForm(Form):
    """Every key of a camera file. Once the form is valid, `camera` holds them."""

    camera: Camera

    def __init__(
        self, data: Any = None, initial: dict[str, Any] | None = None, files: Any = None
    ) -> None:
        shown = dict(initial or {})
        self.saved_mask = shown.pop("mask_png", None)
        super().__init__(data, None if data is None else files, initial=shown)
        for name, keys in Camera.model_json_schema()["properties"].items():
            self.fields[name] = _field(keys)
        advice = "A PNG of the frames' size, black where there is no sky."
        self.fields["mask_png"] = _MaskField(
            required=False,
            label="Replace the mask" if self.saved_mask else "Mask",
            help_text=advice if self.saved_mask else f"Optional. {advice}",
        )
        if self.saved_mask:
            self.fields["remove_mask"] = forms.BooleanField(required=False, label="Remove the mask")

    def clean(self) -> None:
        if self.errors.keys() & Camera.model_fields.keys():
            return
        given = {name: self.cleaned_data[name] for name in Camera.model_fields}
        if not given["mask_png"] and not self.cleaned_data.get("remove_mask"):
            given["mask_png"] = self.saved_mask
        try:
            self.camera = Camera.model_validate(
                {name: value for name, value in given.items() if value not in (None, "")}
            )
        except ValidationError as error:
            for problem in error.errors():
                field = str(problem["loc"][0]) if problem["loc"] else None
                self.add_error(field, self._in_labels(problem["msg"]))

    def _in_labels(self, message: str) -> str:
        """The model's message as a sentence, with each key called what the form calls it."""
        text = message.removeprefix("Value error, ")
        for name in Camera.model_fields:
            if "_" in name:
                text = text.replace(name, f"“{self[name].label}”")
        return f"{text[0].upper()}{text[1:]}."


class NewCameraForm(KeysForm):
    """The keys of a new camera, with the slug under which to store it."""

    slug = forms.RegexField(
        r"^[a-z0-9][a-z0-9_-]*\Z",
        max_length=50,
        strip=True,
        label="Name",
        help_text="Such as roof-1. It can't be changed later.",
        error_messages={"invalid": "Use lower-case letters, digits, - and _."},
    )


class SampleForm(Form):
    """Which frame the preview is drawn on: one of a draft, of a sequence, or none."""

    draft = forms.UUIDField(required=False)
    sequence = forms.IntegerField(required=False)
    percent = forms.IntegerField(required=False, min_value=0, max_value=100)
