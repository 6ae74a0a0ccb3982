"""An unknown table, with what has been guessed of it for `cbm init` to propose."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cbm.config.sources import Source
from cbm.onboarding import vocabulary as words
from cbm.onboarding.vocabulary import says
from cbm.sources.formats.grids import RawTable
from cbm.sources.parsing.cells import as_label, distinct_texts, trim
from cbm.sources.parsing.dates import Dates, read_dates, seconds
from cbm.sources.parsing.numbers import read_numbers
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.errors import InputError


@dataclass(eq=False)
class Survey:
    """`roles` maps our column names to places in the table, and "component", "status", "installed" and "text" too.

    `keys` are those of its source besides the path, and `questions` pairs of a setting and what to ask about it.
    """

    raw: RawTable
    source: Source
    roles: dict[str, int] = field(default_factory=dict)
    numeric: list[int] = field(default_factory=list)
    keys: dict[str, str | list[str]] = field(default_factory=dict)
    questions: list[tuple[str, str]] = field(default_factory=list)
    is_flagged: bool = False

    @property
    def names(self) -> list[str]:
        return [trim(name) for name in self.raw.table.column_names]

    @property
    def free(self) -> list[tuple[int, str]]:
        return [(place, name) for place, name in enumerate(self.names) if place not in self.roles.values()]

    @property
    def readings(self) -> list[str]:
        """The names of the free columns of numbers, but for ids, costs and the like."""
        return [
            name for place, name in self.free if place in self.numeric and name and not says(words.NOT_A_READING, name)
        ]

    def name(self, role: str) -> str:
        return self.names[self.roles[role]]

    def labels(self, role: str) -> list[str]:
        return self.labels_at(self.roles[role]) if role in self.roles else []

    def labels_at(self, place: int) -> list[str]:
        return sorted({as_label(text) for text in distinct_texts(self.raw.table.column(place))[1]} - {""})

    def codes(self, *roles: str) -> IntArray:
        """A number for each row, the same where these roles' cells are."""
        codes = np.zeros(len(self.raw.rows), dtype=np.int64)
        for role in set(roles).intersection(self.roles):
            own, texts = distinct_texts(self.raw.table.column(self.roles[role]))
            codes = codes * len(texts) + own
        return codes

    def numbers(self, place: int) -> FloatArray:
        return read_numbers(self.raw, place, "," if self.raw.separator == ";" else ".").values

    def dates(self, place: int) -> Dates:
        """Where the order of day and month is open, one of them; `has_open_dates` tells."""
        try:
            return read_dates(self.raw, place, None, "UTC")
        except InputError:
            return read_dates(self.raw, place, "day_first", "UTC")

    def times(self, role: str) -> FloatArray:
        """Ages in their own unit, and dates in seconds."""
        place = self.roles[role]
        return self.numbers(place) if role == "age" else seconds(self.dates(place).instants)

    @property
    def has_open_dates(self) -> bool:
        try:
            for role in {"timestamp", "installed"}.intersection(self.roles):
                read_dates(self.raw, self.roles[role], None, "UTC")
        except InputError:
            return True
        return False

    def flags(self) -> FloatArray:
        """1 in the rows whose failure flag is set."""
        codes, texts = distinct_texts(self.raw.table.column(self.roles["event"]))
        return np.array([as_label(text).lower() in words.YES for text in texts], dtype=float)[codes]

    @property
    def flags_readings(self) -> bool:
        """Whether it is a table of readings with a failure flag, and no list of breakdowns."""
        return self.is_flagged and bool(self.readings) and bool(self.flags().mean() < 0.5)

    def in_order(self, values: np.ndarray) -> "pd.core.groupby.SeriesGroupBy":
        """The values by asset, in the order of time."""
        order = np.argsort(self.times("timestamp" if "timestamp" in self.roles else "age"), kind="stable")
        return pd.Series(values[order]).groupby(self.codes("asset_id")[order])
