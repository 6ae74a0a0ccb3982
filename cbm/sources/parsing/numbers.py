"""Numbers, as they are written in any country."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbm.sources.formats.grids import RawTable
from cbm.sources.parsing.cells import MISSING, distinct_texts, is_text, plain
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.errors import InputError

OVERLOAD = 1e30
"""No quantity is this large; instruments write 9.9e37 or 3.4e38 for a reading off their scale."""
_SYNTAX = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group} '\u2019]\d{{2,3}})*[{group} '\u2019]\d{{3}})([{mark}]\d*)?|[{mark}]\d+)"
        r"(e[-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_WORDS = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "\u221e": np.inf, "true": 1.0, "false": 0.0}
_WORDS |= {"-inf": -np.inf, "-infinity": -np.inf, "-\u221e": -np.inf} | dict.fromkeys(MISSING, np.nan)
_TWO_READINGS = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_SURE_OF = {
    mark: rf"^\s*[-+]?(\d*[{mark}](\d{{1,2}}|\d{{4,}})|(0|\d{{4,}}|\d+[{group}]\d+)[{mark}]\d+)\s*$"
    for mark, group in (".,", ",.")
}
_UNIT = re.compile(r"(?<=\d)( ?[%$€£¥₹]| ?°[cf]| [^\d\s]\S*)$")
_CURRENCY = re.compile(r"^([a-z]{0,2}[$€£¥₹]|eur|usd|gbp|chf) ?(?=\d)")
_BEYOND = re.compile(r"([<>\u2264\u2265])=? ?(.+)")
_UNDETECTED = re.compile(r"bdl|< ?(lod|loq|m?dl)|not detected")
"""ND is not among them, since it also stands for "no data"."""
_DURATION = re.compile(r"(-?)(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_BLANKS = pa.array([*MISSING, *map(str.upper, MISSING)])
_SAMPLE_ROWS = 10_000
_CODE = re.compile(
    r"-?(9{3,}|8{4,})(\.(9+|25))?|-99(\.9+)?|-?(3276[678]|3276\.[78]|6553\.?[45]|21474836[4][78]|429496729[56])|4095|327\.67|-127|-273\.15"
)


@dataclass(frozen=True)
class Numbers:
    """`values` is NaN where a cell is empty or `unreadable`.

    `beyond` marks cells such as <1 and >5000, and `in_hours` those such as 1250:30, if there are any.
    """

    values: FloatArray
    unreadable: BoolArray
    beyond: BoolArray | None = None
    in_hours: BoolArray | None = None


def is_usual_code(value: float) -> bool:
    """Single precision turns 999.9 into 999.900024, and 2147483647 into the next power of two."""
    return _CODE.fullmatch(f"{value:.7g}" if abs(value) < 1e7 else f"{value:.0f}") is not None


def read_numbers(raw: RawTable, place: int, decimal: str | None, *, exact: bool = False) -> Numbers:
    """Column number `place`. With `exact`, a 32-bit 0.1 becomes the 0.1 that another file holds."""
    column = plain(raw.table.column(place))
    kind = column.type
    if pa.types.is_decimal(kind) or (exact and pa.types.is_float32(kind)):
        return _all_readable(column.cast(pa.string()))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind) or pa.types.is_null(kind):
        return _all_readable(column)
    if pa.types.is_duration(kind):
        hours = column.to_numpy() / np.timedelta64(1, "h")
        return Numbers(hours, np.zeros(len(column), dtype=bool), in_hours=~np.isnan(hours))
    if not is_text(kind) and not pa.types.is_binary(kind):
        return Numbers(np.full(len(column), np.nan), column.is_valid().to_numpy())
    quickly = _read_plain_texts(column, decimal or sure_mark(column)) if is_text(kind) else None
    return quickly or _read_texts(raw, place, decimal)


def count_numbers(raw: RawTable, place: int) -> tuple[int, int]:
    """How many cells hold a number and how many something else; of a long column, in an even sample."""
    column = plain(raw.table.column(place)).drop_null()
    if is_text(column.type):
        column = column.filter(pc.invert(pc.is_in(column, _BLANKS)))
    sample = column.take(np.arange(0, len(column), len(column) // _SAMPLE_ROWS + 1))
    cells = read_numbers(RawTable(raw.label, pa.table({"": sample}), raw.rows[: len(sample)]), 0, ".")
    numbers = int((~np.isnan(cells.values)).sum())
    if cells.in_hours is not None and cells.values[cells.in_hours].max(initial=0) <= 24:
        return 0, numbers  # times of day
    return numbers, int(cells.unreadable.sum())


def _read_plain_texts(column: pa.ChunkedArray, mark: str | None) -> Numbers | None:
    """The quick way, for a column with nothing but bare numbers and blanks."""
    if mark != "." and pc.any(pc.match_substring_regex(column, r"\.\d" if mark else r"[.,]\d")).as_py():
        return None
    column = pc.if_else(pc.is_in(column, _BLANKS), None, column)
    try:
        return _all_readable(pc.replace_substring(column, ",", ".") if mark == "," else column)
    except pa.ArrowInvalid:
        return None


def _all_readable(column: pa.ChunkedArray) -> Numbers:
    return Numbers(column.cast(pa.float64(), safe=False).to_numpy(), np.zeros(len(column), dtype=bool))


def _read_texts(raw: RawTable, place: int, decimal: str | None) -> Numbers:
    codes, texts = distinct_texts(raw.table.column(place))
    texts = [unicodedata.normalize("NFKC", text).lower().replace("\u2212", "-") for text in texts]
    texts = ["<0" if _UNDETECTED.fullmatch(text) else re.sub(r"^(\d[\d.,]*)\+$", r">\1", text) for text in texts]
    bounds = [_BEYOND.fullmatch(text) for text in texts]
    texts = _without_unit([bound[2] if bound else text for text, bound in zip(texts, bounds, strict=True)])
    known = np.array([text in _WORDS for text in texts], dtype=bool)
    point, comma = (np.array([_value(text, mark) for text in texts], dtype=float) for mark in ".,")
    unreadable = np.isnan(point) & np.isnan(comma) & ~known
    values = np.where(np.isnan(point), comma, point)
    ambiguous = ~np.isnan(point) & ~np.isnan(comma) & (point != comma)
    if ambiguous.any():
        own = {mark for mark, other in ((".", comma), (",", point)) if (np.isnan(other) & ~np.isnan(values)).any()}
        mark = decimal or (own.pop() if len(own) == 1 else None if own else _mark_of_file(raw, texts))
        if mark is None and unreadable[codes].mean() <= 0.5:
            first = int(np.argmax(ambiguous[codes]))
            raise InputError(
                f"{raw.label} row {raw.rows[first]}: '{texts[codes[first]]}' in {raw.table.column_names[place]} may "
                f'be {point[codes[first]]:g} or {comma[codes[first]]:g}. Set decimal = "." or decimal = ",".'
            )
        values = np.where(ambiguous, comma if mark == "," else point, values)
    # Half of a detection limit is the usual stand-in for what lies below it.
    is_below = np.array([bool(bound and bound[1] in "<\u2264") for bound in bounds], dtype=bool)
    values = np.where(is_below & (values > 0), values / 2, values)
    hours = np.array([_hours(text) if is_odd else np.nan for text, is_odd in zip(texts, unreadable, strict=True)])
    beyond, in_hours = np.array(list(map(bool, bounds)), dtype=bool) & ~np.isnan(values), ~np.isnan(hours)
    marks = (marked[codes] if marked.any() else None for marked in (beyond, in_hours))
    return Numbers(np.where(in_hours, hours, values)[codes], (unreadable & ~in_hours)[codes], *marks)


def _hours(text: str) -> float:
    if not (match := _DURATION.fullmatch(text)):
        return np.nan
    return (-1 if match[1] else 1) * (int(match[2]) + int(match[3]) / 60 + float(match[4] or 0) / 3600)


def _without_unit(texts: list[str]) -> list[str]:
    """A unit after the number, or a currency before it, is dropped only if every value bears the same one."""
    for pattern in (_UNIT, _CURRENCY):
        if len({match[0] if (match := pattern.search(text)) else "" for text in texts if text not in _WORDS}) == 1:
            texts = [pattern.sub("", text) for text in texts]
    return texts


def _value(text: str, mark: str) -> float:
    if not _SYNTAX[mark].fullmatch(text):
        return _WORDS.get(text, np.nan)
    return float(re.sub(rf"[^-+\de{mark}]", "", text).replace(",", "."))


def _mark_of_file(raw: RawTable, texts: list[str]) -> str | None:
    """The decimal mark of a column whose own values fit both, from the other columns or else from the separator."""
    marks = {sure_mark(column) for column in raw.table.columns if is_text(column.type)} - {None}
    if marks:
        return marks.pop() if len(marks) == 1 else None
    written = {text[-4] for text in texts if re.match(_TWO_READINGS, text)}
    # Beside 987, 1.234 is likely a thousand and more, where the file comes from a country that writes so.
    beside_whole = any(text.isdigit() and len(text) > 1 for text in texts)
    if written == {"."} and not (raw.separator == ";" and beside_whole):
        return "."
    return "," if written == {","} and raw.separator == ";" and not beside_whole else None


def sure_mark(column: pa.ChunkedArray) -> str | None:
    """The mark that some of the first values can only have as their decimal one."""
    sample = column.slice(0, _SAMPLE_ROWS)
    marks = [mark for mark, pattern in _SURE_OF.items() if pc.any(pc.match_substring_regex(sample, pattern)).as_py()]
    return marks[0] if len(marks) == 1 else None
