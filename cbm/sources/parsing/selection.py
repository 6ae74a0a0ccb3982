"""`where`: which values of a column belong to a fleet."""

import re
from collections.abc import Callable
from functools import lru_cache

from cbm.support.names import name_key


@lru_cache(64)  # Each of a historian's files asks again.
def matcher(values: tuple[str, ...]) -> Callable[[str], bool]:
    """Whether a text is one of the values. In a value, * stands for any characters and ? for one."""
    whole = set(map(_key_of, values))
    patterns = [_as_regex(value.casefold()) for value in values if "*" in value or "?" in value]
    pattern = re.compile("|".join(patterns) or "(?!)", re.DOTALL)
    return lambda text: _key_of(text) in whole or pattern.fullmatch(text.casefold()) is not None


def _key_of(text: str) -> str:
    """A spreadsheet turns 007 into 7."""
    return text.lstrip("0") or "0" if text.isdigit() else name_key(text)


def _as_regex(pattern: str) -> str:
    """A part between two stars keeps its first match, so that no pattern can take exponential time."""
    first, *others = (re.escape(part).replace(r"\?", ".") for part in pattern.split("*"))
    return first + "".join(f"(?>.*?{part})" for part in others[:-1]) + "".join(f".*{part}" for part in others[-1:])
