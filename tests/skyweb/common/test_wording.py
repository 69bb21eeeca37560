from typing import Annotated, Literal

import pytest
from pydantic import AwareDatetime, Field, FiniteFloat, TypeAdapter, ValidationError

from detection.errors import InputError
from detection.evaluation.design import check_options
from skyweb.cameras.forms import KeysForm
from skyweb.common.forms import MethodForm
from skyweb.common.wording import by_field, in_plain_words
from skyweb.reports.forms import StudyForm


@pytest.mark.parametrize(
    ("kind", "value", "plain"),
    [
        (tuple[int, int], [1, 2, 3], "Give at most 2 values, not 3"),
        (tuple[int, int], [1], "A value is missing"),
        (tuple[int, int], 1, "Enter a list of values"),
        (Annotated[list[int], Field(min_length=1)], [], "Give at least 1 value, not 0"),
        (float, "a", "Enter a valid number"),
        (FiniteFloat, "inf", "Enter a finite number"),
        (int, "1.5", "Enter a whole number"),
        (int, 1.5, "Enter a whole number"),
        (bool, "maybe", "Enter true or false"),
        (str, 1, "Enter text"),
        (Annotated[float, Field(ge=-0.4)], -1, "Enter a number greater than or equal to -0.4"),
        (Annotated[float, Field(le=1e6)], 1e7, "Enter a number less than or equal to 1000000"),
        (Annotated[float, Field(gt=0)], 0, "Enter a number greater than 0"),
        (Annotated[float, Field(lt=180)], 180, "Enter a number less than 180"),
        (Literal["a", "b"], "c", "Choose 'a' or 'b'"),
        (Annotated[str, Field(max_length=2)], "abc", "Use at most 2 characters"),
        (Annotated[str, Field(pattern="^a$")], "b", "This is not written in the expected way"),
        (AwareDatetime, "noon", "Enter a date and time"),
        (AwareDatetime, "2020-01-01T00:00", "Add a time zone"),
    ],
)
def test_pydantics_own_messages_become_instructions(kind, value, plain):
    with pytest.raises(ValidationError) as raised:
        TypeAdapter(kind).validate_python(value)
    assert in_plain_words(raised.value.errors()[0]["msg"]) == plain


@pytest.mark.parametrize(
    ("text", "error"),
    [("1, 2, 3", "Give at most 2 values, not 3."), ("a, b", "Enter a valid number.")],
)
def test_the_camera_form_speaks_of_values(db, text, error):
    form = KeysForm({"diagonal_fov_deg": "60", "centre_px": text})
    assert form.errors == {"centre_px": [error]}


def test_each_wrong_setting_is_told_beside_its_field(rf):
    request = rf.post("/", {"method": "paper", "window_px": "wide", "beta": "-1"})
    form = MethodForm(request, lambda name: (name, {}))
    (summary,) = form.errors.pop("__all__")
    assert "beta must be corrected" in summary and "window_px must be corrected" in summary
    assert form.errors == {
        "window_px": ["Enter a whole number."],
        "beta": ["Enter a number greater than or equal to 0."],
    }


@pytest.mark.parametrize(
    ("options", "field", "words"),
    [
        ({"alphas": [*range(1, 10)]}, "alphas", "Give at most 8 values, not 9."),
        ({"taus": [-1]}, "taus", "Enter "),
        ({"taus": range(1, 99), "sigmas": range(1, 99)}, "__all__", "“Values of W”, “Values of τ”"),
    ],
)
def test_a_study_calls_its_options_by_their_labels(db, options, field, words):
    with pytest.raises(InputError) as raised:
        check_options(options)
    form = StudyForm({})
    form.add_error(None, str(raised.value))
    assert words in form.errors[field][-1]


@pytest.mark.parametrize(
    "message", ["camera.toml: units: Enter text.", "May: no usable frame; none at all.", "Oh."]
)
def test_an_error_in_a_file_is_not_laid_on_a_field(message):
    assert by_field(message, {"units": "Units"}) == [(None, message)]
