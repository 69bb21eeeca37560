"""What several apps' forms share."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.core.exceptions import NON_FIELD_ERRORS
from django.http import HttpRequest

from detection.errors import InputError
from detection.methods import METHODS, check_settings
from detection.methods.paper.likelihoods import LIKELIHOODS
from detection.segmentation import SEGMENTATIONS
from skyweb.common.wording import by_field, in_plain_words

MAX_NAME_LENGTH = 200
# The settings whose value is a name in one of the engine's registries.
_REGISTRIES = {"likelihood": LIKELIHOODS, "segmentation": SEGMENTATIONS}


class Form(forms.Form):
    """The base of Skyweb's forms. Labels end in no colon, and errors speak the form's words."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""

    def add_error(self, field: str | None, error: Any) -> None:
        """Add an error. One of the engine's is restated, and put beside each field at fault."""
        error = forms.ValidationError(error)
        if hasattr(error, "error_dict"):
            return super().add_error(field, error)
        labels = {name: str(self[name].label) for name in self.fields}
        for one, message in zip(error.error_list, error.messages, strict=True):
            plain = in_plain_words(message)
            for name, text in [(field, plain)] if field else by_field(plain, labels):
                if text not in self.errors.get(name or NON_FIELD_ERRORS, ()):
                    super().add_error(name, one if text == message else text)
        return None


class ChangesForm(Form):
    """Edits an object. It saves only what its user changed, and so undoes no newer change."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for field in self.fields.values():
            field.show_hidden_initial = not isinstance(field.widget, forms.PasswordInput)

    @property
    def changes(self) -> dict[str, Any]:
        """The cleaned values that differ from those which the page showed."""
        return {name: self.cleaned_data[name] for name in self.changed_data}


class NameField(forms.ChoiceField):
    """A choice whose error lists the valid names."""

    def validate(self, value: Any) -> None:
        if value and not self.valid_value(value):
            names = ", ".join(str(name) for name, _ in self.widget.choices if name)
            raise forms.ValidationError(f"{value!r} is unknown. Choose from: {names}.")


class MethodForm(Form):
    """A method, and a field for each of its settings. The method's own model checks them.

    The address's query fills the fields in, and `complete` gives the rest for a method's name.
    """

    def __init__(
        self, request: HttpRequest, complete: Callable[[str], tuple[str, dict[str, Any]]]
    ) -> None:
        posted = request.POST if request.method == "POST" else None
        asked = (posted or request.GET).get("method", "")
        self.method, saved = complete(asked if asked in METHODS else "")
        self.settings = check_settings(self.method, saved).model_dump(mode="json")
        super().__init__(
            posted, initial=self.settings | request.GET.dict() | {"method": self.method}
        )
        reload = {"hx-get": request.path, "hx-select": "#method", "hx-target": "#method"}
        self.fields["method"] = NameField(
            choices=[(name, name) for name in METHODS],
            help_text="What counts the layers",
            widget=forms.Select(reload | {"hx-swap": "outerHTML"}),
        )
        schema = METHODS[self.method].settings_type.model_json_schema()
        for name, keys in schema["properties"].items():
            definition = schema.get("$defs", {}).get(keys.get("$ref", "").rpartition("/")[2], {})
            choices = (definition | keys).get("enum", _REGISTRIES.get(name))
            self.fields[name] = forms.CharField(
                label=name,
                required=False,
                help_text=keys.get("description", ""),
                widget=forms.Select(choices=[(one, one) for one in choices]) if choices else None,
            )

    def clean(self) -> None:
        given = {name: text for name in self.settings if (text := self.cleaned_data.get(name))}
        try:
            checked = check_settings(self.method, self.settings | given)
        except InputError as error:
            raise forms.ValidationError(str(error)) from None
        self.settings = checked.model_dump(mode="json")
