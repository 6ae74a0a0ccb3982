"""From the bytes of a text file to its text."""

import codecs
import re

from cbm.support.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile("(?=[^\0-\x7f]{0,2}[\udc80-\udcff])[^\0-\x7f]{3}")
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


def decode(content: bytes, label: str, encoding: str | None = None) -> tuple[str, int | None]:
    """The text, and the first line on which Windows' Western code page had to be assumed.

    Unicode is recognised by itself; `encoding` is for a file that is none. Western text has its accents one or two at
    a time, so a longer run of foreign bytes is another script, and the file does not say which.
    """
    marked = marked_encoding(content)
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        return content.decode(marked or "utf-8"), None
    except UnicodeDecodeError:
        declared = marked or encoding
    if declared:
        try:
            return content.decode(declared), None
        except UnicodeDecodeError as error:
            raise InputError(f"{label}: byte {error.start:,} is not {declared}. Save the file as UTF-8.") from None
    text = content.decode("utf-8", "surrogateescape")
    if foreign := _NOT_WESTERN.search(text):
        raise InputError(
            f"{label} line {_line_of(foreign)}: the text is not UTF-8, and its encoding cannot be told. Save the file "
            'as UTF-8, or set encoding to its code page, such as "cp1251", "gbk" or "cp932".'
        )
    stray = _STRAY_BYTE.search(text)
    return text.translate(_WESTERN), _line_of(stray) if stray else None


def marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > 0.4 * len(head) and not head[1 - start :: 2].count(0):
            return encoding
    return None


def _line_of(match: re.Match[str]) -> int:
    return match.string.count("\n", 0, match.start()) + 1
