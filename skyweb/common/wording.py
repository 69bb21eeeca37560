"""Restating the engine's errors for someone who has filled in a form.

The engine checks values with pydantic, and gives one line of the form `source: key: cause; key:
cause.`. It speaks of tuples, inputs and keys, where a form has values and labelled fields.
"""

import re
from collections.abc import Mapping
from difflib import get_close_matches

_REST = r"(?:, [^;.]*)?"  # Such as ", unable to parse string as a number".
# They apply in turn, so the general ones come last.
_PHRASES = {
    r"\w+ should have (at (?:most|least) \d+) item(s?) after validation": r"Give \1 value\2",
    r"String should have (at (?:most|least) \d+ characters?)": r"Use \1",
    r"String should match pattern '.*?'": "This is not written in the expected way",
    r"Field required": "A value is missing",
    r"Extra inputs are not permitted": "There is no such key",
    r"Input should be (greater|less) than": r"Enter a number \1 than",
    r"Input should be a valid number" + _REST: "Enter a valid number",
    r"Input should be a valid integer" + _REST: "Enter a whole number",
    r"Input should be a valid boolean" + _REST: "Enter true or false",
    r"Input should be a valid string" + _REST: "Enter text",
    r"Input should be a valid (?:tuple|list|array)": "Enter a list of values",
    r"Input should be a valid datetime(?: or date)?" + _REST: "Enter a date and time",
    r"Input should have timezone info": "Add a time zone",
    r"Input should be (?=')": "Choose ",
    r"Input should be": "Enter",
}
# A source with a dot in it is a file, and its keys are not the form's fields.
_LINE = re.compile(r"(?P<source>[^:.]+): (?P<causes>.+)\.")
_CAUSE = re.compile(r"(?:(?P<key>\w+): )+(?P<text>.+)")
_SIMILARITY = 0.85  # Lets a field of several values answer for each: `taus` for `tau`.


def in_plain_words(message: str) -> str:
    """`message`, with each of pydantic's phrases in it replaced by an instruction."""
    for phrase, plain in _PHRASES.items():
        message = re.sub(phrase, plain, message)
    return message


def by_field(message: str, labels: Mapping[str, str]) -> list[tuple[str | None, str]]:
    """Split one of the engine's errors into a sentence for each field at fault.

    `labels` has the label of each of a form's fields, by name. Under None comes a line for the top
    of the form, which names those fields and holds the other causes. Any other kind of message
    comes there unchanged.
    """
    if not (line := _LINE.fullmatch(message)):
        return [(None, message)]
    placed, summary = [], []
    for cause in line["causes"].split("; "):
        keyed = _CAUSE.fullmatch(cause)
        if keyed and (names := get_close_matches(keyed["key"], labels, 1, _SIMILARITY)):
            placed.append((names[0], f"{_with_labels(keyed['text'], labels)}."))
            summary.append(f"{labels[names[0]]} must be corrected")
        else:
            summary.append(_with_labels(cause, labels))
    return [(None, f"{line['source']}: {'; '.join(dict.fromkeys(summary))}."), *placed]


def _with_labels(text: str, labels: Mapping[str, str]) -> str:
    """Call fields by their labels. Only an underscore shows that a text cites keys at all."""
    if not any("_" in word and word in labels for word in re.findall(r"\w+", text)):
        return text
    return re.sub(
        r"\w+", lambda word: f"“{labels[word[0]]}”" if word[0] in labels else word[0], text
    )
