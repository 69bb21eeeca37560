import math
from typing import Any

from django import forms
from django.contrib.auth.forms import AuthenticationForm, UsernameField
from django.contrib.auth.models import User
from django.contrib.auth.password_validation import validate_password
from django.contrib.auth.validators import UnicodeUsernameValidator

from skyweb.accounts import throttle
from skyweb.accounts.models import Scope
from skyweb.accounts.services import OWNER_NAME
from skyweb.cameras.services import camera_names
from skyweb.common.forms import ChangesForm, Form, NameField
from skyweb.sites.models import Site


def _cameras() -> list[tuple[str, str]]:
    return [("", "None"), *((name, name) for name in camera_names())]


def _sites() -> list[tuple[str, str]]:
    slugs = Site.objects.filter(is_demo=False).values_list("slug", flat=True)
    return [("", "None"), *((slug, slug) for slug in slugs)]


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
    site = NameField(required=False, choices=_sites, help_text="Only for a readings token.")


class _PasswordField(forms.CharField):
    widget = forms.PasswordInput({"autocomplete": "new-password"})
    default_validators = [validate_password]


class _RightsForm(Form):
    read_only = forms.BooleanField(
        required=False,
        label="Read-only",
        help_text="Views and downloads, and changes nothing. Their tokens can then post no frames.",
    )
    staff = forms.BooleanField(required=False, help_text="Manages users and webhooks.")


class NewUserForm(_RightsForm):
    field_order = ["username", "password"]

    username = UsernameField(label="Name", max_length=150, validators=[UnicodeUsernameValidator()])
    password = _PasswordField(strip=False, help_text="At least 8 characters.")

    def clean_username(self) -> str:
        name: str = self.cleaned_data["username"]
        if name.lower() == OWNER_NAME or User.objects.filter(username__iexact=name).exists():
            raise forms.ValidationError("There is a user of this name already.")
        return name


class EditUserForm(ChangesForm, _RightsForm):
    password = _PasswordField(
        required=False,
        strip=False,
        label="New password",
        help_text="Leave it empty to keep theirs. A new one signs them out.",
    )
