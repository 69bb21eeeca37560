"""Text as editors and spreadsheets save it."""

import codecs
import re

_CJK = ("gb18030", "cp932", "big5", "cp949")
_CJK_SIGNS = re.compile("[时時日期间間温溫度℃㎡시간]")  # in a table's heading, or its unit


def encoding_of(head: bytes) -> str:
    """From a file's first bytes. Digits and Latin letters come out right in any code page."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if _decoded(head, "utf-8") is not None:
        return "utf-8-sig"
    signs = {name: len(_CJK_SIGNS.findall(_decoded(head, name) or "")) for name in _CJK}
    if max(signs.values()):
        return max(signs, key=signs.__getitem__)
    # Whole words of high bytes are no Latin script, and must not be read as accented letters.
    return "cp1251" if re.search(rb"[\xc0-\xff]{4}", head) else "cp1252"


def decode(data: bytes) -> str:
    """A whole file's text, in the encoding that it seems to have. Bad bytes become U+FFFD."""
    return data.decode(encoding_of(data), "replace")


def _decoded(head: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        return None
