import math
from typing import Any

from django import forms
from django.contrib.auth.forms import AuthenticationForm

from skyweb.accounts import throttle
from skyweb.accounts.models import Scope
from skyweb.cameras.services import camera_names
from skyweb.common.forms import Form, NameField


def _cameras() -> list[tuple[str, str]]:
    return [("", "None"), *((name, name) for name in camera_names())]


class SignInForm(AuthenticationForm):
    """Checks no password while its user or its sender has had too many tries."""

    wait_s = 0

    def clean(self) -> dict[str, Any]:
        if self.errors or self.request is None:
            return self.cleaned_data
        who = self.cleaned_data["username"], self.request.META.get("REMOTE_ADDR", "")
        self.wait_s = throttle.claim_attempt(*who)
        if self.wait_s:
            wait = f"{math.ceil(self.wait_s / 60)} min"
            raise forms.ValidationError(f"Too many failed sign-ins. Try again in {wait}.")
        cleaned = super().clean()
        throttle.forgive(*who)
        return cleaned


class TokenForm(Form):
    name = forms.CharField(help_text="What the token is for.")
    scope = forms.ChoiceField(choices=Scope.choices, initial=Scope.READ)
    camera = NameField(required=False, choices=_cameras, help_text="Only for an ingest token.")
