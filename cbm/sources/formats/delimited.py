"""CSV and TSV files, with whatever separator and encoding."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cbm.domain.findings import Finding
from cbm.sources.formats.grids import RawTable, Row, are_records, find_header, head_of, table_of
from cbm.support.decoding import decode, marked_encoding
from cbm.support.errors import InputError

_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE_CHARACTERS = 200_000
_END_BYTES = 200_000
_BLOCK_CHARACTERS = 32 << 20
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[ \t]*[\r\n]', re.IGNORECASE)


def read_delimited(content: bytes, label: str, expected: Collection[str], encoding: str | None) -> RawTable:
    text, guessed_line = decode(content, label, encoding)
    sample = text[:_SAMPLE_CHARACTERS]
    declared = _DECLARED_SEPARATOR.match(sample)
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda each: _fit(sample, each, expected))
    content = text.encode()
    del text

    def table_from(*parts: tuple[bytes, int]) -> RawTable:
        rows = chain.from_iterable(_rows(lines, first, separator, label) for lines, first in parts)
        return table_of(label, islice(rows, 1 if declared else 0, None), expected)

    raw = _read_in_bulk(content, separator, table_from) or table_from((content, 1))
    findings = raw.findings
    if guessed_line:
        message = "The file is not UTF-8, and was read as cp1252. If names look wrong, set encoding."
        findings += (Finding("warning", "encoding_assumed", message, label, guessed_line),)
    return replace(raw, separator=separator, findings=findings)


def read_in_blocks(
    stream: IO[bytes], label: str, expected: Collection[str], encoding: str | None
) -> Iterator[RawTable]:
    """A file of any size. Each block of lines is read below the first block's header, as a file of its own."""
    wide = marked_encoding(stream.read(200))
    stream.seek(0)
    # Latin-1 passes every byte on as it is, for `read_delimited` to decode.
    lines, narrow = io.TextIOWrapper(stream, wide or "latin-1", "replace"), "utf-8" if wide else "latin-1"
    head, skipped, is_first = "", 0, True
    while (block := lines.read(_BLOCK_CHARACTERS)) or is_first:
        block += lines.readline(_BLOCK_CHARACTERS)
        if block.count('"') % 2:
            block += _rest_of_cell(lines)
        raw = read_delimited((head + block).encode(narrow), label, expected, encoding)
        above = head.count("\n")
        findings = [each for each in raw.findings if not each.row or each.row > above]
        yield replace(
            raw,
            rows=raw.rows + skipped,
            overfull=tuple(row + skipped for row in raw.overfull),
            findings=tuple(replace(each, row=each.row and each.row + skipped) for each in findings),
        )
        if is_first and len(raw.rows):
            head = "".join(islice(io.StringIO(block, newline="\n"), raw.rows[0] - 1))
        skipped += block.count("\n") - head.count("\n") * is_first
        is_first = False


def _rest_of_cell(lines: IO[str]) -> str:
    """The lines up to the next odd quotation mark. The first may as well have stood for inches, so they are few."""
    rest = ""
    while len(rest) < _END_BYTES and (line := lines.readline(_END_BYTES)):
        rest += line
        if line.count('"') % 2:
            break
    return rest


def names_columns(head: bytes, expected: Collection[str]) -> bool:
    """Whether these first bytes of a file are text with a header that has two of the `expected` name keys."""
    sample = head.decode("utf-16" if head.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig", errors="replace")
    return "\0" not in sample and any(_fit(sample, separator, expected)[0] >= 2 for separator in _SEPARATORS)


def _fit(sample: str, separator: str, expected: Collection[str]) -> tuple[int, int, int]:
    """How well a separator explains the sample: known names found, rows of the header's width, and that width."""
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        head = head_of(enumerate(reader))
    except csv.Error:
        head = []
    if not head:
        return 0, 0, 0
    start, matches = find_header(head, expected)
    width = len(head[start][1])
    return (matches, Counter(len(cells) for _, cells in head)[width], width) if width > 1 else (0, 0, 0)


def _read_in_bulk(content: bytes, separator: str, table_from: Callable[..., RawTable]) -> RawTable | None:
    """Titles and totals stand at a file's ends. Arrow reads what lies between, if that is one record a line."""
    start, stop = content.find(b"\n", _END_BYTES) + 1, content.rfind(b"\n", 0, -_END_BYTES) + 1
    if not 0 < start < stop or f'{separator} "'.encode() in content or content.count(b"\r") != content.count(b"\r\n"):
        return None
    first, count = content.count(b"\n", 0, start) + 1, content.count(b"\n", start, stop)
    try:
        ends = table_from((content[:start], 1), (content[stop:], first + count))
        names = [str(place) for place in range(ends.table.num_columns)]
        middle = pyarrow.csv.read_csv(
            pa.py_buffer(content)[start:stop],
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).rename_columns(ends.table.column_names)
    except (InputError, pa.ArrowInvalid):
        return None
    if len(middle) != count or not are_records(middle):
        return None
    above = int(np.searchsorted(ends.rows, first))
    table = pa.concat_tables([ends.table[:above], middle, ends.table[above:]])
    return replace(ends, table=table, rows=np.insert(ends.rows, above, first + np.arange(count)))


def _rows(content: bytes, first_line: int, separator: str, label: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for cells in reader:
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{label} row {line}: a cell does not end where it should ({error}). Close its quotation mark, or export "
            "the file again."
        ) from None
