from django import forms

from detection.io.tables.labels import MAX_LAYERS
from skyweb.common.forms import Form


class RangeForm(Form):
    start = forms.DateTimeField()
    end = forms.DateTimeField()
    layers = forms.IntegerField(required=False, min_value=0, max_value=MAX_LAYERS)


class ImportForm(Form):
    file = forms.FileField(
        help_text="A CSV file with the columns time,layers or start,end,layers. A time with no"
        " zone is in UTC. Frames that the file doesn't label keep their labels."
    )
