"""Files for a browser to save, whose names may hold a user's text."""

import re
import unicodedata
from collections.abc import Callable

from django.http import HttpResponse, HttpResponseBase
from django.utils.http import content_disposition_header, parse_header_parameters

# File systems take 255 bytes, and browsers add to a name while they download or to tell two apart.
MAX_SUBJECT_BYTES = 150
_ARCHIVE_SUFFIX = re.compile(r"\.(zip|tgz|tar(\.\w{2,3})?)$", re.IGNORECASE)


def download_name(subject: object, name: str) -> str:
    """The file name `name` with what it is about in front, such as `roof-12-May-frames.csv`.

    `subject` may be any text. Its letters and digits are kept, in every script. Whatever a file
    system or a shell could misread becomes a hyphen.
    """
    text = _ARCHIVE_SUFFIX.sub("", unicodedata.normalize("NFC", str(subject)))
    kept = "".join(c if c in "._" or unicodedata.category(c)[0] in "LMN" else " " for c in text)
    stem = "-".join(kept.split()).encode()[:MAX_SUBJECT_BYTES].decode(errors="ignore").strip(".-")
    return f"{stem}-{name}" if stem else name


def attachment(name: str) -> dict[str, str]:
    """The header that makes a browser save a reply as `name`."""
    return {"Content-Disposition": str(content_disposition_header(True, name))}


def csv_response(name: str, text: str) -> HttpResponse:
    """A CSV file that a browser saves as `name`."""
    return HttpResponse(text, content_type="text/csv; charset=utf-8", headers=attachment(name))


def renamed(response: HttpResponseBase, rename: Callable[[str], str]) -> HttpResponseBase:
    """A download under another name, since a browser saves all its files in one folder."""
    _, parameters = parse_header_parameters(response.get("Content-Disposition") or "")
    if name := parameters.get("filename"):
        response["Content-Disposition"] = attachment(rename(name))["Content-Disposition"]
    return response
