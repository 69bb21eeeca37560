from typing import Any

from django import forms
from django.db.models import Count, Exists, OuterRef

from detection.evaluation.study import StudyOptions
from skyweb.common.forms import MAX_NAME_LENGTH, Form
from skyweb.jobs.models import JobStatus
from skyweb.labels.models import Label
from skyweb.reports.models import Study
from skyweb.runs.models import Run
from skyweb.sequences.models import Sequence

_DEFAULTS = StudyOptions()


class RunsField(forms.ModelMultipleChoiceField):  # type: ignore[type-arg]
    widget = forms.CheckboxSelectMultiple

    def label_from_instance(self, run: Run) -> str:
        start = ", from learnt" if run.started_from else ""
        return f"{run.sequence} · run {run.pk}, {run.method}{start}"


class SequencesField(forms.ModelMultipleChoiceField):  # type: ignore[type-arg]
    widget = forms.CheckboxSelectMultiple

    def __init__(self, label: str, help_text: str) -> None:
        sequences = Sequence.objects.defer("skipped").annotate(labelled=Count("frames__label"))
        super().__init__(
            sequences.filter(labelled__gt=0).order_by("pk"), label=label, help_text=help_text
        )

    def label_from_instance(self, sequence: Any) -> str:
        return f"{sequence} · {sequence.labelled} of {sequence.frame_count} frames labelled"


class NumbersField(forms.CharField):
    """Numbers between commas or spaces. The study's own model checks each."""

    def __init__(self, label: str, default: tuple[float, ...] = (), help_text: str = "") -> None:
        initial = ", ".join(f"{value:g}" for value in default)
        super().__init__(label=label, initial=initial, required=bool(default), help_text=help_text)

    def clean(self, value: Any) -> list[str]:
        return str(super().clean(value)).replace(",", " ").split()


class ReportForm(Form):
    runs = RunsField(
        Run.objects.filter(
            Exists(Label.objects.filter(frame__sequence=OuterRef("sequence"))),
            status=JobStatus.DONE,
        )
        .select_related("sequence")
        .order_by("sequence", "pk"),
        help_text="Finished runs of labelled sequences. Choose one run of each sequence at most.",
    )
    name = forms.CharField(required=False, max_length=MAX_NAME_LENGTH)


class VerificationForm(Form):
    runs = RunsField(
        Run.objects.filter(frames_done__gt=0).select_related("sequence").order_by("-pk"),
        help_text="One run of each sequence at most. One under way counts as far as it has got.",
    )
    name = forms.CharField(required=False, max_length=MAX_NAME_LENGTH)


class StudyForm(Form):
    train = SequencesField("Training sequences", "These choose α₀, α₁ and β.")
    test = SequencesField("Test sequences", "These are scored. None may be a training sequence.")
    name = forms.CharField(required=False, max_length=MAX_NAME_LENGTH)
    protocol = forms.ChoiceField(
        choices=[
            ("operational", "Operational: every labelled frame, as a run counts it"),
            ("paper", "The paper's: one or two layers, and a wrong start"),
        ]
    )
    alphas = NumbersField("Values of α₀ and α₁", _DEFAULTS.alphas)
    betas = NumbersField("Values of β", _DEFAULTS.betas)
    windows_px = NumbersField("Values of W", help_text="The flow's window. Empty for 16 alone.")
    taus = NumbersField("Values of τ", help_text="The flow's ridge. Empty for 1e-8 alone.")
    sigmas = NumbersField("Values of σ", help_text="The kernel's amplitude. Empty for 1 alone.")

    def options(self) -> dict[str, Any]:
        return {name: value for name, value in self.cleaned_data.items() if name in vars(_DEFAULTS)}


class RowRunForm(Form):
    """Where to run a study's row. The study's own sequences come first, then the newest."""

    def __init__(self, data: Any, study: Study) -> None:
        super().__init__(data, initial={"sequence": study.test[0]["id"]})
        thermal = Sequence.objects.exclude(camera__keys__contains={"band": "visible"})
        is_own = Exists(study.sequences.filter(pk=OuterRef("pk")))
        self.fields["sequence"] = forms.ModelChoiceField(
            thermal.defer("skipped").order_by(is_own.desc(), "-pk"),
            empty_label=None,
            help_text="Its camera's default stays as it is.",
        )
