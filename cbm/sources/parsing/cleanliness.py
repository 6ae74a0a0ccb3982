"""Oil cleanliness codes after ISO 4406, such as 18/16/13: a measurement for each particle size."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from cbm.sources.parsing.cells import MISSING, distinct_texts, is_text, plain
from cbm.sources.parsing.extracts import Extract
from cbm.support.names import name_key
from data_contracts.inputs import FIXED_COLUMNS

_SIZES = ("4um", "6um", "14um")
_PART = r"[<>\u2265]? ?([12]?\d)"
_CODE = re.compile(rf"(?:(?:{_PART}|[-*\u2013]) ?/ ?)?{_PART} ?/ ?{_PART}")
_SAMPLE_ROWS = 2_000


def parts_of(name: str) -> list[str]:
    return [f"{name} {size}" for size in _SIZES]


def with_codes_split(extract: Extract) -> Extract:
    """A cell that is no code stays as it is in each part, to be reported as no number."""
    fixed = set(map(name_key, FIXED_COLUMNS))
    table, names = extract.raw.table, list(extract.names)
    for place, name in reversed(list(enumerate(names))):
        if name and name_key(name) not in fixed and holds_codes(table.column(place)):
            codes, texts = distinct_texts(table.column(place))
            parts = zip(*(_split(text) or [text] * len(_SIZES) for text in texts), strict=True)
            table = table.remove_column(place)
            for part, values in zip(parts_of(name), parts, strict=True):
                table = table.append_column(part, pa.array(values, pa.string()).take(codes))
            names = [*names[:place], *names[place + 1 :], *parts_of(name)]
    return (
        extract if table is extract.raw.table else replace(extract, raw=replace(extract.raw, table=table), names=names)
    )


def holds_codes(column: pa.ChunkedArray) -> bool:
    column = plain(column)
    if not is_text(column.type):
        return False
    sample = pc.unique(column.slice(0, _SAMPLE_ROWS)).drop_null().to_pylist()
    texts = [text.strip() for text in sample if text.strip().lower() not in MISSING]
    return bool(texts) and sum(_split(text) is not None for text in texts) >= 0.75 * len(texts)


def _split(text: str) -> list[str] | None:
    """Each count includes the larger particles, so the parts never rise. Those of a date mostly do."""
    if not (match := _CODE.fullmatch(text)):
        return None
    numbers = [int(part) for part in match.groups() if part]
    return [part or "" for part in match.groups()] if numbers == sorted(numbers, reverse=True) else None
