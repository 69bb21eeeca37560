"""The times that files state. One with no offset is naive: it is the camera's clock."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import PurePosixPath
from typing import Any

# From 2001 to 2033. The range keeps out a date with an hour, such as 2018010812.
_UNIX = re.compile(r"(?<!\d)(1\d{9})(?:\.(\d{1,6})|(\d{3}))?(?!\d)")
_DATE = re.compile(
    r"""(?<!\d) (?P<year>199\d|20\d\d) [-_.:/]? (?P<month>\d\d) [-_.:/]? (?P<day>\d\d)
    (?P<mark>[-_.T ]|__|\ at\ )? (?P<hour>\d\d) (?P<colon>[-_.:h])? (?P<minute>\d\d)
    (?: [-_.:m]? (?P<second>\d\d) (?: [.,](?P<fraction>\d{1,9}) | (?P<milli>\d{3}) )? )? (?!\d)
    (?: [_ ]?(?:UTC|GMT)?(?P<offset>[-+](?:0\d|1[0-4])(?:[-_:]?(?:00|30|45))?)(?!\d)
      | (?P<utc>Z|[-_ ]?(?:UTC|GMT))(?![a-z])
      | [-_ ]?(?P<half>[AP])M(?![a-z]) )?""",
    re.VERBOSE | re.IGNORECASE,
)


def time_in_name(name: str) -> datetime | None:
    """The time in a file's name, if it holds exactly one."""
    path = PurePosixPath(name)
    return time_in_text((path.parent if path.parent.suffix.lower() == ".npz" else path).stem)


def time_in_text(text: str) -> datetime | None:
    """The one time in `text`: Unix seconds or milliseconds, or else a date with the year first."""
    found = {
        datetime.fromtimestamp(float(f"{seconds}.{fraction or milli or 0}"), UTC)
        for seconds, fraction, milli in _UNIX.findall(text)
    } or {time for match in _DATE.finditer(text) if (time := _from_date(match))}
    return found.pop() if len(found) == 1 else None


def time_in_exif(tags: Mapping[str, Any]) -> datetime | None:
    """When the picture was taken, from Exif tags by name."""
    fraction = str(tags.get("SubsecTimeOriginal") or "").strip("\0 ") or "0"
    offset = tags.get("OffsetTimeOriginal") or ""
    return time_in_text(f"{tags.get('DateTimeOriginal')}.{fraction}{offset}")


def _from_date(match: re.Match[str]) -> datetime | None:
    is_iso = (match["mark"] or "").upper() == "T" or match["colon"] == ":"
    if not match["second"] and match["mark"] and not (is_iso or match["colon"]):
        return None  # In 20180108_0012, the end may as well be a frame's number.
    hour, offset = int(match["hour"]), match["offset"] or ""
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "P")
    is_named = "UTC" in match[0].upper() or "GMT" in match[0].upper()
    if offset.startswith("-") and not (is_named or (is_iso and len(offset) > len("-07"))):
        offset = ""  # It is a frame's number.
    zone = "Z" if match["utc"] else offset[:3] + re.sub(r"\D", "", offset[3:])
    fraction = match["fraction"] or match["milli"] or 0
    clock = f"{hour:02}:{match['minute']}:{match['second'] or '00'}.{fraction}"
    with suppress(ValueError):
        return datetime.fromisoformat(
            f"{match['year']}-{match['month']}-{match['day']}T{clock}{zone}"
        )
    return None
