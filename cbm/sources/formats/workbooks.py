"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import reduce
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum

from cbm.sources.formats.grids import RawTable, Row, find_header, head_of, table_of
from cbm.sources.formats.limits import check_limit
from cbm.support.errors import InputError
from cbm.support.names import listing, name_key, suggestion

_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_LOOKS_GROUPED = re.compile(r"-?\d{1,3}\.\d{3}")


@dataclass(frozen=True)
class Sheet:
    """`merged` has the first and the last (row, column) of each merged range, counted from 0."""

    grid: list[list[Any]]
    merged: list[tuple[tuple[int, int], tuple[int, int]]]


def read_workbook(
    content: bytes, label: str, expected: Collection[str], unexpected: Collection[str], sheet: str | None
) -> RawTable:
    """The named sheet, or the one whose header has most of the `expected` name keys and fewest `unexpected`."""
    sheets = read_sheets(content, label)
    if sheet is not None:
        named = {name: each for name, each in sheets.items() if name_key(name) == name_key(sheet)}
        if not named:
            raise InputError(f"{label} has no sheet '{sheet}'. {suggestion(sheet, sheets)}")
        sheets = named
    fits = {name: _fit(each.grid, expected, unexpected) for name, each in sheets.items()}
    best = [name for name, fit in fits.items() if fit == max(fits.values())]
    if len(best) > 1 and fits[best[0]][0] >= 2:
        raise InputError(
            f"{label}: the sheets {listing(best)} all fit. List each that is meant, as in "
            f'[{{ path = "{label}", sheet = "{best[0]}" }}].'
        )
    return table_of(f"{label} [{best[0]}]" if sheet else label, rows_of(_unmerged(sheets[best[0]], expected)), expected)


def read_sheets(content: bytes, label: str) -> dict[str, Sheet]:
    try:
        _check_size(content, label)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        return {
            sheet.name: Sheet(sheet.to_python(skip_empty_area=False), sheet.merged_cell_ranges or [])
            for sheet in map(workbook.get_sheet_by_name, names)
        }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine is no Exception, and its class cannot be imported.
        raise InputError(
            f"{label}: the workbook is damaged, cut short, has a password or has a cell that is far out of range for "
            f"its format ({error}). Save it again, or as CSV."
        ) from None


def rows_of(grid: list[list[Any]]) -> Iterator[Row]:
    return ((number, [_text_of(cell) for cell in cells]) for number, cells in enumerate(grid, 1))


def _fit(grid: list[list[Any]], expected: Collection[str], unexpected: Collection[str]) -> tuple[int, int]:
    head = head_of(rows_of(grid))
    if not head:
        return -1, 0
    start, matches = find_header(head, expected)
    return matches, -sum(name_key(cell) in unexpected for cell in head[start][1])


def _unmerged(sheet: Sheet, expected: Collection[str]) -> list[list[Any]]:
    """Below the header, a cell that is merged over several rows holds for each of them."""
    grid, head = sheet.grid, head_of(rows_of(sheet.grid))
    below_header = head[find_header(head, expected)[0]][0] if head else len(grid)
    for (top, column), (bottom, _) in sheet.merged:
        if below_header <= top < len(grid) and column < len(grid[top]):
            for cells in grid[top + 1 : bottom + 1]:
                if any(cell != "" for cell in cells):
                    cells[column] = grid[top][column]
    return grid


def _text_of(cell: Any) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(abs(cell).total_seconds()), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    # One more digit keeps a true 1.234 apart from a typed "1.234", which may be over a thousand.
    return f"{text}0" if _LOOKS_GROUPED.fullmatch(text) else text


def _check_size(content: bytes, label: str) -> None:
    """A sheet is loaded as a full rectangle, so one stray cell far away would take all memory."""
    if not content.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_limit(label, "bytes of text", sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                last_row = {cell[1]: cell[2] for cell in _FILLED_CELL.finditer(archive.read(name))}
                width = max((reduce(lambda n, c: 26 * n + c - 64, letters, 0) for letters in last_row), default=0)
                check_limit(label, "cells in a sheet", width * max(map(int, last_row.values()), default=0))
