"""Keeping account of what is wrong with the input, row by row."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from cbm.domain.findings import Finding, Severity
from cbm.domain.histories import Mask
from cbm.sources.masks import masking
from cbm.support.arrays import BoolArray, IntArray, TextArray
from cbm.support.errors import InputError
from data_contracts.scoring import SEVERITIES

ORIGIN, ROW = "#origin", "#row"
"""Columns that every working frame carries: the number of a row's file or table, and its row there."""

READING = "#reading"
"""In distrusted rows, the one measurement or condition that was left out, if the rest of the row stands."""

IDLE = "#idle"
"""Whether an inspection found its machine standing, or a summarised measurement stayed next to nothing."""

MOST_LISTED = 200
_FEWEST_ROWS_JUDGED = 10

Message = str | Callable[[Mapping[str, Any]], str]


class RefusedError(InputError):
    """A fleet's input cannot be used; `findings` lists what was found up to then."""

    def __init__(self, message: str, findings: Iterable[Finding] = ()) -> None:
        super().__init__(message)
        self.findings = tuple(findings)


class Problems:
    """The findings so far, and the rows behind them. In working frames `asset_id` is a number into `assets`, or -1.

    `detection_limits` has, by measurement, the values that stand for cells such as <1 and >5000.
    """

    def __init__(self) -> None:
        self.origins: list[str] = []
        self.assets: TextArray = np.array([], dtype=object)
        self.distrusted: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.detection_limits: dict[str, set[float]] = defaultdict(set)
        self._findings: list[Finding] = []
        self._rows_found: dict[tuple[Severity, str], int] = defaultdict(int)
        self._rows_listed: dict[tuple[Severity, str], int] = defaultdict(int)
        self._set_aside: dict[str, int] = defaultdict(int)

    def note(
        self, severity: Severity, check_name: str, message: str, source: str | None = None, row: int | None = None
    ) -> None:
        self.add(Finding(severity, check_name, message, source, row))

    def add(self, *findings: Finding) -> None:
        self._findings += findings

    def report(self, rows: pd.DataFrame, severity: Severity, check_name: str, message: Message) -> None:
        """A finding per row, up to a number for each check; a failure is listed however many there are."""
        kind = severity, check_name
        listed = np.arange(len(rows)) < MOST_LISTED - self._rows_listed[kind]
        if "event" in rows:
            listed |= (rows["event"] == "failure").to_numpy()
        self._rows_found[kind] += len(rows)
        self._rows_listed[kind] += int(listed.sum())
        for row in rows[listed].to_dict("records"):
            asset = self.assets[row["asset_id"]] if row["asset_id"] >= 0 else None
            text = message if isinstance(message, str) else message(row)
            if severity == "error" and row.get("event") == "failure":
                text += " This failure is not counted."
            self.add(Finding(severity, check_name, text, self.origins[row[ORIGIN]], row[ROW], asset))

    def set_aside(
        self, table: str, rows: pd.DataFrame, bad: BoolArray | pd.Series, check_name: str, message: Message
    ) -> pd.DataFrame:
        """The rows of `table` without the bad ones, which become errors."""
        if not bad.any():
            return rows
        self.report(rows[bad], "error", check_name, message)
        self.distrusted[table].append(rows[bad])
        self.count_set_aside(table, int(bad.sum()))
        return rows[~bad]

    def set_aside_overfull(self, table: str, rows: pd.DataFrame, overfull: tuple[int, ...]) -> pd.DataFrame:
        message = "The row has more cells than the header. Put quotes around a value that holds the separator."
        return self.set_aside(table, rows, rows[ROW].isin(overfull), "extra_cells", message)

    def count_set_aside(self, table: str, rows: int) -> None:
        self._set_aside[table] += rows

    def without_reading(
        self, rows: pd.DataFrame, name: str, bad: BoolArray, cause: Mask | IntArray, check_name: str, message: Message
    ) -> pd.DataFrame:
        """The inspections with the bad cells of one column masked. Each becomes a warning."""
        if not bad.any():
            return rows
        self.report(rows[bad], "warning", check_name, message)
        self.distrusted["inspections"].append(rows[bad].assign(**{READING: name}))
        return masking(rows, name, bad, cause)

    def findings(self) -> tuple[Finding, ...]:
        """The gravest first."""
        unlisted = [
            Finding(*kind, f"{found - self._rows_listed[kind]:,} more rows have this problem and are not listed.")
            for kind, found in self._rows_found.items()
            if found > self._rows_listed[kind]
        ]
        return tuple(sorted(self._findings + unlisted, key=lambda finding: SEVERITIES.index(finding.severity)))

    def refuse_past(self, share: float, row_counts: Mapping[str, int]) -> None:
        for table, total in row_counts.items():
            bad = self._set_aside[table]
            # In a handful of rows one slip is a large share, and no sign of a broken export.
            if share < 1 and bad and (bad == total or bad > share * max(total, _FEWEST_ROWS_JUDGED)):
                raise InputError(
                    f"{bad:,} of {total:,} rows of {table} are bad, and max_bad_share allows {share:.0%}. Mend them, "
                    f"or raise that setting. The first: {describe(self.findings()[0])}"
                )


def describe(finding: Finding) -> str:
    place = " row ".join(str(part) for part in (finding.source, finding.row) if part is not None)
    return ": ".join(part for part in (place, finding.asset_id, finding.message) if part)
