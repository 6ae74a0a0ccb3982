"""CSV and TSV files, with whatever separator and encoding."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice

from cbm.errors import InputError
from cbm.findings import Finding
from cbm.sources.decoding import decode
from cbm.sources.grids import HEAD_ROWS, RawTable, Row, find_header, is_filled, table_of

_SEPARATORS = ("\t", ";", ",", "|")
_SAMPLE_CHARACTERS = 200_000
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[ \t]*[\r\n]', re.IGNORECASE)


def read_delimited(content: bytes, label: str, expected: Collection[str], encoding: str | None) -> RawTable:
    text, guessed_line = decode(content, label, encoding)
    declared = _DECLARED_SEPARATOR.match(text)
    sample = text[:_SAMPLE_CHARACTERS]
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda each: _fit(sample, each, expected))
    raw = table_of(label, islice(_rows(text, separator, label), 1 if declared else 0, None), expected)
    findings = raw.findings
    if guessed_line:
        message = "The file is not UTF-8, and was read as cp1252. If names look wrong, set encoding."
        findings += (Finding("warning", "encoding_assumed", message, label, guessed_line),)
    return replace(raw, separator=separator, findings=findings)


def _fit(sample: str, separator: str, expected: Collection[str]) -> tuple[int, int, int]:
    """How well a separator explains the sample: known names found, rows of the header's width, and that width."""
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        head = list(islice(filter(is_filled, enumerate(reader)), HEAD_ROWS))
    except csv.Error:
        head = []
    if not head:
        return 0, 0, 0
    start, matches = find_header(head, expected)
    width = len(head[start][1])
    return (matches, Counter(len(cells) for _, cells in head)[width], width) if width > 1 else (0, 0, 0)


def _rows(text: str, separator: str, label: str) -> Iterator[Row]:
    # StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{label} row {line}: a cell does not end where it should ({error}). Close its quotation mark, or export "
            "the file again."
        ) from None
