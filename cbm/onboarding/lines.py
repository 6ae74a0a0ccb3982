"""Comments in a proposed configuration. They quote the user's text, which must not break out of its line."""

from cbm.support.wording import printable

TO_FILL_IN = "TODO"


def comment(text: str) -> str:
    return f"# {' '.join(printable(text).split())}"


def to_fill_in(setting: str, question: str) -> str:
    return f"# {setting}  {comment(f'{TO_FILL_IN}: {question}')}"
