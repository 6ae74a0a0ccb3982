"""Comments in a proposed configuration. They quote the user's text, which must not break out of its line."""

from collections.abc import Mapping

from cbm.support.wording import printable

TO_FILL_IN = "TODO"
_LONGEST_QUOTE = 60


def comment(text: str) -> str:
    return f"# {' '.join(printable(text).split())}"


def to_fill_in(setting: str, question: str) -> str:
    return f"# {setting}  {comment(f'{TO_FILL_IN}: {question}')}"


def to_confirm(setting: str, question: str) -> str:
    """A guess that is in force, and that changes decisions if it is wrong."""
    return to_fill_in(setting, question).removeprefix("# ")


def tally(counts: Mapping[str, int], most: int = 12) -> str:
    """The commonest first, as in '30 "PM02", 4 "PM01"'."""
    commonest = sorted(counts, key=lambda text: (-counts[text], text))
    shown = ", ".join(f'{counts[text]:,} "{text[:_LONGEST_QUOTE]}"' for text in commonest[:most])
    return shown + (f" and {sum(counts[text] for text in commonest[most:]):,} others" if commonest[most:] else "")
