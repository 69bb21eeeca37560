from django import forms

from skyweb.alerts.models import Event
from skyweb.alerts.services import DEFAULT_RAMP_PCT
from skyweb.common.forms import ChangesForm, Form


class WebhookForm(Form):
    url = forms.CharField(label="Address", help_text="Such as https://example.org/hooks/skyweb.")
    events = forms.MultipleChoiceField(
        choices=Event.choices, initial=Event.values, widget=forms.CheckboxSelectMultiple
    )
    ramp_pct = forms.IntegerField(
        label="Least ramp (%)",
        min_value=1,
        max_value=100,
        initial=DEFAULT_RAMP_PCT,
        help_text="Of the clear sky's irradiance, within five minutes.",
    )


class EditWebhookForm(ChangesForm, WebhookForm):
    is_enabled = forms.BooleanField(
        required=False, label="Send it alerts", help_text="Turning it off drops those that wait."
    )
