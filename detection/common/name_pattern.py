"""A camera's own way to put the time in a file's name, written with strftime's codes."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

_CODES = {
    **dict.fromkeys("ymdHIMS", r"\d\d?"),
    **{"Y": r"\d{4}", "j": r"\d{3}", "f": r"\d{1,6}", "s": r"\d{9,10}", "p": "[AP]M"},
    **{"b": "[a-z]{3}", "B": "[a-z]{3,9}", "z": r"Z|[-+]\d\d:?\d\d"},
}
_NEEDED = ("Yy", "mbBj", "dj", "HI", "M")
_MOST_STARS = 2  # each multiplies the time that a match may take


@lru_cache(maxsize=64)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """A group for each code. Raises ValueError unless it gives a date and a time of day."""
    parts, seen = [], set()
    for token in re.findall("%.?|.", pattern, re.DOTALL):
        code = token[1:]
        if code in _CODES:
            parts.append(f"(?:{_CODES[code]})" if code in seen else f"(?P<{code}>{_CODES[code]})")
            seen.add(code)
        elif token[0] == "%" and code != "%":
            raise ValueError(f"{token} is not one of %{' %'.join(_CODES)}")
        else:
            parts.append("[^/]*?" if token == "*" else re.escape(token[-1]))
    if "s" not in seen and not all(seen & set(codes) for codes in _NEEDED):
        raise ValueError("it needs a year, a day, an hour and a minute, as in %d.%m.%y_%H%M%S")
    if pattern.count("*") > _MOST_STARS:
        raise ValueError(f"it may have {_MOST_STARS} stars at most")
    return re.compile(rf"(?<!\d){''.join(parts)}(?!\d)", re.IGNORECASE)


def time_by_pattern(pattern: str, name: str) -> datetime | None:
    """The time in the first part of a path that matches. It is naive unless it has an offset."""
    if not (match := compile_pattern(pattern).search(name)):
        return None
    found = match.groupdict()
    if "s" in found:
        return datetime.fromtimestamp(float(f"{found['s']}.{found.get('f', 0)}"), UTC)
    with suppress(ValueError):
        codes = " ".join(f"%{code}" for code in found)
        return datetime.strptime(" ".join(found.values()), codes)  # noqa: DTZ007
    return None
