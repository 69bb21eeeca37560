from django import forms

from skyweb.common.forms import MAX_NAME_LENGTH, Form


class RenameForm(Form):
    name = forms.CharField(
        max_length=MAX_NAME_LENGTH, help_text="Reports that exist keep the name that it had."
    )
