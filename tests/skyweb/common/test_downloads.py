import pytest
from django.utils.http import parse_header_parameters
from hypothesis import given, settings
from hypothesis import strategies as st

from skyweb.common.downloads import csv_response, download_name


@pytest.mark.parametrize(
    ("subject", "name"),
    [
        ("roof, 12 May", "roof-12-May-frames.csv"),
        ("2018_01_09.tar.gz", "2018_01_09-frames.csv"),
        ("Zu\u0308rich आकाश", "Zürich-आकाश-frames.csv"),
        ('../../a\\b: "c"\r\n\u202e', "a-b-c-frames.csv"),
        ("-rf $(x)", "rf-x-frames.csv"),
        ("???", "frames.csv"),
    ],
)
def test_a_download_is_named_after_its_subject(subject, name):
    assert download_name(subject, "frames.csv") == name


@settings(deadline=None, max_examples=50)
@given(st.text(), st.integers(1, 200))
def test_any_text_gives_a_name_that_fits_a_header_and_a_disk(text, repeats):
    name = download_name(text * repeats, "frames.csv")
    header = csv_response(name, "")["Content-Disposition"]
    assert header.isascii()
    assert parse_header_parameters(header) == ("attachment", {"filename": name})
    assert name.endswith("frames.csv") and len(name.encode()) < 200
    assert name[0] not in ".-" and not set(name) & set('/\\:*?"<>|\0\n')
