"""Keeping a spreadsheet from running a user's text as a formula."""

import re

# Where the list separator is a semicolon, a spreadsheet also starts a cell in the middle of our text.
_CELL, _SIGN = "(^|[;\t\r\n])", '([\\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])'
FORMULA_START = _CELL + _SIGN


def as_text(text: str) -> str:
    """With an apostrophe in front of what would be read as a formula."""
    return re.sub(FORMULA_START, r"\1'\2", text)


def as_typed(text: str) -> str:
    """Undoes `as_text`."""
    return re.sub(f"{_CELL}'{_SIGN}", r"\1\2", text)
