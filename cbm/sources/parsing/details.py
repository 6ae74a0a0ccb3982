"""What an event may say beyond what happened and when: a count, a failure mode, and when it was last seen to work."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cbm.domain.histories import UNKNOWN_MODE
from cbm.sources.parsing.cells import MISSING, as_label, distinct_texts, is_filled
from cbm.sources.parsing.dates import Dates, read_dates
from cbm.sources.parsing.extracts import Extract
from cbm.sources.problems import Problems
from cbm.support.arrays import TextArray
from cbm.support.names import name_key, words_of
from data_contracts.inputs import DETAILS_BY_AGE, DETAILS_BY_CALENDAR
from data_contracts.schema import Column

LAST_GOOD = {"last_good_age": "age", "last_good_timestamp": "timestamp"}
"""Each with the column that says when the failure was found."""
LONG_AGO = np.datetime64("1800-01-01", "us")
_LAST_GOOD_WORDS = r"last (\w+ )*(good|ok|working|intact|pass(ed)?)( \w+)?"
_LOOKS_LIKE = {
    "count": r"qty|quantity|counts?|n|freq(uency)?|num(ber)? (of )?(units|items|parts|lives|in state)|number|anzahl",
    "last_good_age": _LAST_GOOD_WORDS,
    "last_good_timestamp": _LAST_GOOD_WORDS,
    "as_found": r"(condition )?(as|when) (found|removed)( condition)?",
    "failure_mode": r"((failure|fault|damage) )?(mode|mechanism)",
}


def detail_columns(extracts: Sequence[Extract], by_calendar: bool, problems: Problems) -> tuple[Column, ...]:
    """Those that some table of events has. One that is for the other kind of input is reported, and left out."""
    own, other = (DETAILS_BY_CALENDAR, DETAILS_BY_AGE) if by_calendar else (DETAILS_BY_AGE, DETAILS_BY_CALENDAR)
    logs = [extract for extract in extracts if extract.kind == "events"]
    for extract in logs:
        for name in (column.name for column in other if column not in own and extract.place(column.name) is not None):
            codes, texts = distinct_texts(extract.column(name))
            says_more = (
                is_filled(extract.column(name)) & np.array([as_label(text) != "1" for text in texts], bool)[codes]
            )
            if says_more.any():
                message = (
                    f"{name} is for input by {'age' if by_calendar else 'calendar'}, so it is not used. "
                    f"{'Give each asset rows of its own' if by_calendar else 'Give last_good_age instead'}; if the "
                    f"column means something else, set columns = {{ {name} = [] }}."
                )
                row = int(extract.raw.rows[says_more][0])
                problems.note("error", "column_cannot_apply", message, extract.raw.label, row)
    return tuple(column for column in own if any(extract.place(column.name) is not None for extract in logs))


def detail_like(name: str, by_calendar: bool) -> str | None:
    """The detail that a column of this name seems to hold."""
    names = [column.name for column in (DETAILS_BY_CALENDAR if by_calendar else DETAILS_BY_AGE)]
    return next((ours for ours in names if re.fullmatch(_LOOKS_LIKE[ours], words_of(name))), None)


def read_labels(extract: Extract, place: int | None) -> TextArray:
    """A column of names, such as modes or machines; None where a cell names nothing."""
    if place is None:
        return np.full(len(extract.raw.rows), None, dtype=object)
    codes, texts = distinct_texts(extract.raw.table.column(place))
    is_blank = [text.lower() in MISSING or name_key(text) in ("", UNKNOWN_MODE) for text in texts]
    labels = [None if blank else as_label(text) for text, blank in zip(texts, is_blank, strict=True)]
    return np.array(labels, dtype=object)[codes]


def spelled_alike(labels: Sequence[str]) -> TextArray:
    """Each label in its commonest spelling, where only case and spaces set it apart from others."""
    counts = Counter(labels)
    best = {name_key(label): label for label in sorted(counts, key=lambda label: (counts[label], label))}
    spelling = {label: best[name_key(label)] for label in counts}
    return np.array([spelling[label] for label in labels], dtype=object)


def read_last_good(extract: Extract, name: str) -> Dates:
    """A 0, or a placeholder for an unknown date, means at any time before."""
    rows, place, source = len(extract.raw.rows), extract.place(name), extract.source
    none = np.zeros(rows, dtype=bool)
    if place is None:
        return Dates(np.full(rows, np.datetime64("NaT", "us")), none, none, none, False)
    dates = read_dates(extract.raw, place, source.date_format, source.zone)
    codes, texts = distinct_texts(extract.column(name))
    any_time = dates.placeholder | np.array([as_label(text) == "0" for text in texts], dtype=bool)[codes]
    return Dates(np.where(any_time, LONG_AGO, dates.instants), dates.unreadable & ~any_time, none, none, dates.zoned)
