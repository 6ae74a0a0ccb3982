"""Finding the table in a grid of text, as a spreadsheet or a CSV file holds it."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbm.domain.findings import Finding
from cbm.sources.formats.limits import check_limit
from cbm.support.arrays import BoolArray, IntArray
from cbm.support.errors import InputError
from cbm.support.names import name_key

_HEAD_ROWS = 60
BATCH_CELLS = 3 << 20
"""How much of a table is held at once, where it is read in pieces."""
CONTEXT = {b"context": b""}
"""The metadata of a column that is no measurement unless the user names it."""
_CHUNK_ROWS = 500
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)
_NUMBER_OR_DATE = re.compile(r"[-+]?[.,]?\d")

Row = tuple[int, Sequence[str]]
"""The number that the user's editor shows, and the cells."""


@dataclass(frozen=True)
class RawTable:
    """A file or query as it stands. `rows` numbers its rows; those in `overfull` have more cells than the header.

    `title` is the text above the header.
    """

    label: str
    table: pa.Table
    rows: IntArray
    separator: str | None = None
    overfull: tuple[int, ...] = ()
    findings: tuple[Finding, ...] = ()
    title: str = ""

    def keep(self, kept: BoolArray) -> "RawTable":
        return self if kept.all() else replace(self, table=self.table.filter(kept), rows=self.rows[kept])

    def take(self, places: IntArray) -> "RawTable":
        return replace(self, table=self.table.take(places), rows=self.rows[places])

    def head(self, rows: int) -> "RawTable":
        return self.take(np.arange(min(len(self.rows), rows)))


def numbered(label: str, table: pa.Table, above: int = 0) -> RawTable:
    """A table that has no lines to count, below so many rows."""
    return RawTable(label, table, np.arange(above + 1, above + len(table) + 1))


def with_constants(table: pa.Table, constants: Mapping[str, str | None]) -> pa.Table:
    """With a column of context for each that it lacks, such as the one that a folder `site=north` stands for."""
    for name, value in constants.items():
        if name_key(name) not in map(name_key, table.column_names):
            column = pa.DictionaryArray.from_arrays(np.zeros(len(table), np.int8), pa.array([value], pa.string()))
            table = table.append_column(pa.field(name, column.type, metadata=CONTEXT), column)
    return table


def find_header(head: Sequence[Row], expected: Collection[str]) -> tuple[int, int]:
    """Which of these rows names the columns, and how many of the `expected` name keys it has."""
    matches = [len({name_key(cell) for cell in cells[:5000]}.intersection(expected)) for _, cells in head]
    if max(matches) >= 2:
        return matches.index(max(matches)), max(matches)
    widths = [sum(bool(cell.strip()) for cell in cells) for _, cells in head]
    usual = max(Counter(width for width in widths if width > 1).most_common(1) or [(1, 0)])[0]
    return next((place for place, width in enumerate(widths) if width >= usual), 0), max(matches)


def is_filled(row: Row) -> bool:
    text = "".join(row[1]).strip(" \t\xa0\0\x1a")
    return bool(text) and not text.startswith("```")


def head_of(rows: Iterator[Row]) -> list[Row]:
    """The first filled rows, among which the header is sought. The others stay in `rows`."""
    return list(islice(filter(is_filled, rows), _HEAD_ROWS))


def table_of(label: str, rows: Iterator[Row], expected: Collection[str]) -> RawTable:
    """The table below its header, without title, unit, total and empty rows."""
    head = head_of(rows)
    if not head:
        raise InputError(f"{label} is empty, as a failed export leaves it. A table with no rows still has its header.")
    start, _ = find_header(head, expected)
    header, body = head[start][1], head[start + 1 :]
    width = max(place for place, cell in enumerate(header) if cell.strip(" \t\xa0\0\x1a")) + 1
    check_limit(label, "columns", width)
    skipped = [(number, "stands above the header") for number, _ in head[:start]]
    if body and _holds_units(body[0][1], body[1:]):
        skipped.append((body.pop(0)[0], "holds units"))

    # Where the very first row says "mean", that word is data.
    has_totals = not (body and _is_total(body[0][1]))
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    numbers, overfull = [], []
    remaining = chain(body, filter(is_filled, rows))
    while chunk := list(islice(remaining, _CHUNK_ROWS)):
        kept = []
        for number, cells in chunk:
            if cells == header or (has_totals and _is_total(cells)):
                skipped.append((number, "repeats the header" if cells == header else "holds totals"))
                continue
            if len(cells) > width and "".join(cells[width:]).strip():
                overfull.append(number)
            kept.append(cells if len(cells) == width else [*cells, *[""] * width][:width])
            numbers.append(number)
        for column, values in zip(chunks, zip(*kept, strict=True), strict=False):
            column.append(pa.array(values, pa.string()))
    table = pa.table([pa.chunked_array(column, pa.string()) for column in chunks], names=list(header[:width]))
    findings = tuple(
        Finding("info", "skipped_row", f"This row {why}, and is skipped.", label, number)
        for number, why in skipped[:_HEAD_ROWS]
    )
    title = "\n".join(" ".join(cells) for _, cells in head[:start])
    return RawTable(label, table, np.array(numbers, dtype=np.int64), None, tuple(overfull), findings, title)


def are_records(table: pa.Table) -> bool:
    """Whether surely no row is one that `table_of` would skip."""
    doubtful = rf"^[^\pL\pN]*({_TOTAL.pattern})?[^\pL\pN]*$"
    firsts = pc.unique(table.column(0))
    repeats_header = pc.any(pc.equal(pc.utf8_trim_whitespace(firsts), table.column_names[0].strip())).as_py()
    return not repeats_header and not pc.any(pc.match_substring_regex(firsts, doubtful, ignore_case=True)).as_py()


def _holds_units(cells: Sequence[str], below: Sequence[Row]) -> bool:
    """Whether the row has no number or date, and shares no word with the rows below it, as a record would."""
    texts = {cell.strip() for cell in cells} - {"", "-"}
    has_values = any(_NUMBER_OR_DATE.match(text) and not text.startswith("1/m") for text in texts)
    named_row = any(re.search(r"\d\d|[-_ ]\d", text) for text in texts)
    words_below = {name_key(cell) for _, row in below for cell in row}
    is_record = has_values or named_row or not {*words_below, "failure", "running"}.isdisjoint(map(name_key, texts))
    # A record that lacks its values still begins with a name; a row of units leaves that place empty or brackets it.
    first = cells[0].strip()
    return bool(below) and not is_record and (first.lower() in ("", "-", "unit", "units", "id") or first[0] in "([")


def _is_total(cells: Sequence[str]) -> bool:
    first = cells[0] or next(cell for cell in cells if cell)
    return _TOTAL.fullmatch(first.strip()) is not None
