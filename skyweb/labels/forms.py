from typing import Any

from django import forms

from detection.io.tables.labels import MAX_LAYERS
from skyweb.common.forms import Form


class RangeForm(Form):
    start = forms.DateTimeField()
    end = forms.DateTimeField()
    layers = forms.IntegerField(required=False, min_value=0, max_value=MAX_LAYERS)


class ImportForm(Form):
    file = forms.FileField()

    def __init__(self, *args: Any, zone: str) -> None:
        super().__init__(*args)
        whose = "" if zone == "UTC" else ", the camera's zone"
        self.fields["file"].help_text = (
            "A CSV file with the columns time,layers or start,end,layers. A time with no zone in"
            f" its cell or heading is read in {zone}{whose}. Frames that the file doesn't label"
            " keep their labels."
        )
