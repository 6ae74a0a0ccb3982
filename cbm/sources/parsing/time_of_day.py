"""A column of clock times beside one of dates, as loggers and shift sheets write them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyarrow as pa

from cbm.sources.parsing.cells import distinct_texts
from cbm.sources.parsing.dates import Dates, are_plain_dates, read_moment, to_clock, to_utc
from cbm.support.names import name_key, words_of

_NAME = re.compile(
    r"((local|utc|sample|reading|log|clock) )?(time|uhrzeit|zeit|hora|heure|ora|tijd|tid)( (of day|utc|local|hh mm.*))?"
)
_SAMPLE_ROWS = 200


def time_place(names: Sequence[str], table: pa.Table) -> int | None:
    """The column that is called `time`, in some language, and mostly holds clock times."""
    for place in sorted(range(len(names)), key=lambda place: name_key(names[place]) != "time"):
        if _NAME.fullmatch(words_of(names[place])):
            texts = list(filter(None, distinct_texts(table.column(place)[:_SAMPLE_ROWS])[1]))
            if 2 * sum(_on_first_day(text) is not None for text in texts) > len(texts):
                return place
    return None


def with_time_of_day(dates: Dates, column: pa.ChunkedArray, zone: str) -> Dates:
    """Plain dates, joined to a column of clock times. A cell that is none leaves its date as it is."""
    if not are_plain_dates(dates.instants, zone):
        return dates
    codes, texts = distinct_texts(column)
    moments = list(map(_on_first_day, texts))
    since_midnight = np.array([moment.replace(tzinfo=None) if moment else 0 for moment in moments], "datetime64[us]")
    offsets = np.array([moment and moment.utcoffset() for moment in moments], "timedelta64[us]")[codes]
    clock_times = to_clock(dates.instants, zone) + since_midnight.astype("timedelta64[us]")[codes]
    return replace(dates, instants=np.where(np.isnat(offsets), to_utc(clock_times, zone), clock_times - offsets))


def _on_first_day(text: str) -> datetime | None:
    """A time such as 14:30, 2:30 PM or 14.30.00, on 1 January 1970. Excel writes one on its own day 0."""
    text = re.sub(r"^(1899-12-3[01]|1900-01-0[01])[ T]", "", text)
    text = re.sub(r"^(\d\d?)\.(\d\d)\.(\d\d)$", r"\1:\2:\3", text)
    return read_moment(f"1970-01-01 {text}") if ":" in text else None
