"""What the user's words for events mean."""

import re
from collections.abc import Sequence

import numpy as np

from cbm.config.sources import SourceSettings
from cbm.sources.parsing.cells import as_label, distinct_texts
from cbm.sources.parsing.extracts import Extract
from cbm.support.names import name_key

_PRECEDENCE = ("retire", "meter_change", "failure", "repair", "suspension", "install", "service", "running", "ignore")


def meanings_of(texts: Sequence[str], settings: SourceSettings) -> list[str]:
    """Each text's event, "ignore", or "" if it is unknown. A whole name goes before one with a * in it."""
    meaning = {name_key(event): event for event in _PRECEDENCE[:-1]}
    meaning |= {name_key(name): event for event, names in settings.event_names.items() for name in names}
    patterns = [
        (re.compile(".*".join(map(re.escape, name.casefold().split("*")))), event)
        for event, names in sorted(settings.event_names.items(), key=lambda item: _PRECEDENCE.index(item[0]))
        for name in names
        if "*" in name
    ]
    return [
        meaning.get(name_key(as_label(text)))
        or next((event for pattern, event in patterns if pattern.fullmatch(text.casefold())), "")
        for text in texts
    ]


def without_ignored(extract: Extract, settings: SourceSettings) -> Extract:
    """The rows that `event_names` ignores go before anything counts rows or assets."""
    if extract.kind != "events" or extract.source.event or "ignore" not in settings.event_names:
        return extract
    codes, texts = distinct_texts(extract.column("event"))
    return extract.keep((np.array(meanings_of(texts, settings), dtype=str) != "ignore")[codes])
