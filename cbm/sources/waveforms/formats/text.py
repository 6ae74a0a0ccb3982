"""Delimited text with a column per channel. Lines above it may name the columns, or give facts such as the rate."""

import csv
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cbm.config.sources import Source
from cbm.sources.formats.limits import check_limit
from cbm.sources.parsing.cells import MISSING, trim
from cbm.sources.waveforms.formats.channels import Channel, Facts, fact_named, facts_of, is_recorded_unit
from cbm.sources.waveforms.formats.columns import channels_of
from cbm.support.decoding import decode
from cbm.support.errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", " ")
_HEAD_LINES, _HEAD_CHARACTERS, _MOST_FOOTERS, _RUN = 120, 500_000, 8, 8
_NUMBER = re.compile(r"[-+\u2212]?((\d+[.,]?\d*|[.,]\d+)(e[-+\u2212]?\d+)?|inf(inity)?)", re.IGNORECASE)
_PAIR = re.compile(r'[#%\s"]*([^\t;,|:="]+)["\s]*[\t;,|:=][\t;,|:="\s]*(.*)')


@dataclass(frozen=True)
class _Layout:
    """Rows have `width` cells, of which those at the places `numeric` are numbers."""

    separator: str
    width: int
    numeric: tuple[int, ...]

    def fits(self, line: str) -> bool:
        cells = _cells(line, self.separator)
        own = [cells[place] if place < len(cells) else "" for place in self.numeric]
        is_valid = all(_NUMBER.fullmatch(cell) or cell.lower() in MISSING for cell in own)
        return is_valid and any(map(_NUMBER.fullmatch, own)) and len(cells) <= self.width


def read_text(content: bytes, label: str, source: Source) -> list[Channel]:
    text = decode(content, label, source.encoding)[0]
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    head = text[:_HEAD_CHARACTERS].split("\n", _HEAD_LINES)[:_HEAD_LINES]
    layout = _layout_of([line for line in head if line.strip()][-_RUN - _MOST_FOOTERS :], source.decimal, label)
    start = _first_row(head, layout, label)
    above = [line for line in head[:start] if _cells(line, layout.separator)]
    if _may_be_decimal_commas(head[start:], layout, source.decimal):
        if not above:
            raise InputError(
                f"{label} row {start + 1}: '{head[start][:60]}' may be two whole numbers, or one with a decimal comma. "
                'Set decimal = "." or ",".'
            )
        layout = layout if len(_cells(above[-1], ",")) == 2 else _Layout(";", 1, (0,))
    body = _without_footers(text[sum(len(line) + 1 for line in head[:start]) :], layout)
    check_limit(label, "samples in a file", (body.count("\n") + 1) * layout.width)
    has_commas = any("," in cell for line in head[start:] for cell in _numbers_in(line, layout))
    columns = _read_in_bulk(body, layout, "," if has_commas else ".") or _read_by_line(body, layout, start + 1, label)
    names, facts = _names_and_facts(above, layout)
    return channels_of(zip(names, columns, strict=True), facts, label)


def _cells(line: str, separator: str) -> list[str]:
    """Without the empty ones at the end."""
    line = line.strip().replace("\t", " ") if separator == " " else line
    cells = line.split() if separator == " " else line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() if cell.isascii() and cell.isprintable() else trim(normalize("NFKC", cell)) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers_in(line: str, layout: _Layout) -> list[str]:
    return [cell for cell in _cells(line, layout.separator) if _NUMBER.fullmatch(cell)]


def _layout_of(lines: list[str], decimal: str | None, label: str) -> _Layout:
    """That of most of these lines, under the separator that finds the most numbers in them."""

    def under(separator: str) -> _Layout:
        rows = (_cells(line, separator) for line in lines)
        found = Counter((len(row), tuple(at for at, cell in enumerate(row) if _NUMBER.fullmatch(cell))) for row in rows)
        return _Layout(separator, *max(found, key=lambda each: (bool(each[1]), found[each]), default=(0, ())))

    # A comma stands within numbers wherever a tab, a semicolon or a bar stands between them.
    layouts = [under(each) for each in _SEPARATORS if any(each in line for line in lines[-_RUN:]) or each == ";"]
    sure = [each for each in layouts if each.separator in "\t;|" and each.width > 1 and each.numeric]
    others = [each for each in layouts if each.separator != "," or decimal != "," or '"' in lines[-1]]
    best = max(sure or others, key=lambda each: (len(each.numeric) == each.width, len(each.numeric)))
    if not best.numeric:
        raise InputError(
            f"{label}: it is no recording: neither WAV, Parquet, NPY, MAT, UFF nor TDMS, nor text with a column of "
            "numbers per channel. Export it as one of them, or narrow the path."
        )
    check_limit(label, "columns", best.width)
    return best


def _may_be_decimal_commas(lines: list[str], layout: _Layout, decimal: str | None) -> bool:
    is_pair = layout.separator == "," and layout.width == 2 and decimal is None
    return is_pair and all(re.fullmatch(r"\s*([-+]?\d+(,\d+)?([eE][-+]?\d+)?)?\s*", line) for line in lines)


def _first_row(head: list[str], layout: _Layout, label: str) -> int:
    """The first of several rows of numbers. A header may be numbers too, where pandas has counted the columns."""
    filled = [number for number, line in enumerate(head) if _cells(line, layout.separator)]
    for place, number in enumerate(filled):
        if all(layout.fits(head[each]) for each in filled[place : place + _RUN]):
            if place and _is_spoiled_row(head[filled[place - 1]], layout):
                return next(each for each in filled if layout.fits(head[each]) or each == filled[place - 1])
            cells = _numbers_in(head[number], layout)
            return number + any(cells == [str(first + at) for at in range(len(cells))] for first in (0, 1))
    raise InputError(f"{label}: its first {_HEAD_LINES} lines hold no samples. Shorten what stands above them.")


def _is_spoiled_row(line: str, layout: _Layout) -> bool:
    """Whether it is a row of samples with a bad cell, which must not pass for a header."""
    cells = _cells(line, layout.separator)
    has_fraction = any(_NUMBER.fullmatch(cell) and not cell.isdigit() for cell in cells)
    return len(cells) == layout.width and has_fraction and not fact_named(cells[0].rstrip(":="))


def _without_footers(body: str, layout: _Layout) -> str:
    """Empty rows, and a few such as "End of data"."""
    for _ in range(_MOST_FOOTERS):
        body = body.rstrip(f'\n\t \0\x1a"{layout.separator}') if not body.rstrip().endswith('"') else body.rstrip()
        rest, _, last = body.rpartition("\n")
        if layout.fits(last) or not re.match(r'[\s"]*([^\W\d]|[#*=<(`]|--|$)', last):
            break
        body = rest
    return body


def _read_in_bulk(body: str, layout: _Layout, decimal: str) -> list[np.ndarray] | None:
    """None unless every row is regular."""
    separator = layout.separator
    if separator == " ":
        body = "\n".join(map(" ".join, map(str.split, body.split("\n"))))
    if body.partition("\n")[0].endswith(separator):
        body = re.sub(f"{re.escape(separator)}+$", "", body, flags=re.MULTILINE)
    types = {str(place): pa.float64() if place in layout.numeric else pa.string() for place in range(layout.width)}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(body.encode()),
            pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=types, decimal_point=decimal, null_values=[]),
        )
    except pa.ArrowInvalid:
        return None
    return [column.to_numpy() for column in table.columns]


def _read_by_line(body: str, layout: _Layout, first_line: int, label: str) -> list[np.ndarray]:
    lines, rows = body.split("\n"), []
    for number, line in enumerate(lines):
        if not (cells := _cells(line, layout.separator)):
            continue
        if not layout.fits(line) or (len(cells) <= layout.numeric[-1] and number == len(lines) - 1):
            cause = "is cut short" if number == len(lines) - 1 else "is not a row of numbers like the others"
            raise InputError(f"{label} row {first_line + number}: '{line[:60]}' {cause}. Export the file again.")
        row: list[str | float] = [*cells, *[""] * (layout.width - len(cells))]
        for place in layout.numeric:
            cell = str(row[place])
            row[place] = np.nan if cell.lower() in MISSING else float(cell.replace(",", ".").replace("\u2212", "-"))
        rows.append(row)
    columns = list(zip(*rows, strict=True)) or [()] * layout.width
    return [np.array(each, float if place in layout.numeric else object) for place, each in enumerate(columns)]


def _names_and_facts(above: list[str], layout: _Layout) -> tuple[list[str], Facts]:
    """The header is the last line that has a cell for each column and gives no fact. A row of units may follow it."""
    pairs, rows = [], []
    for line in above:
        match, cells = _PAIR.fullmatch(line), _cells(line.lstrip("#% "), layout.separator)
        value = match[2].strip('\t;,|" ') if match else ""
        is_words = not any(map(_NUMBER.match, cells)) and not re.search("[:=]", line)
        is_header = is_words and len(cells) >= layout.width > 1 and line in above[-2:]
        if match and fact_named(match[1]) and value and not is_header:
            pairs.append((match[1], value))
        elif is_header or layout.numeric[-1] < len(cells) <= layout.width:
            rows.append(cells[: layout.width])
    names = rows[-1] if rows else []
    units = [cell.strip("[]()") for cell in names]
    if len(rows) > 1 and all(unit.lower() in MISSING or is_recorded_unit(unit) for unit in units):
        names = [f"{name} [{unit}]" for name, unit in zip_longest(rows[-2], units, fillvalue="")]
    return [*names, *[""] * (layout.width - len(names))], facts_of(pairs)
