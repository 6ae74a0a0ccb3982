"""Readings that a tag names: a row per reading or measuring point, or a column per tag.

Each such table is cut into tables with a column per measurement, so that rows keep their numbers.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from cbm.config.sources import SourceSettings
from cbm.sources.formats.grids import CONTEXT
from cbm.sources.formats.limits import check_limit
from cbm.sources.parsing.cells import as_label, distinct_texts, is_filled, is_text, trim
from cbm.sources.parsing.columns import numeric_places
from cbm.sources.parsing.extracts import Extract
from cbm.sources.parsing.numbers import sure_mark
from cbm.sources.parsing.selection import matcher
from cbm.sources.problems import Problems
from cbm.support.arrays import IntArray
from cbm.support.errors import InputError
from cbm.support.names import listing, name_key, suggestion

_Parts = Mapping[str, str]
"""What a tag says: its `measurement`, its `asset_id` and any other group of the pattern."""


@dataclass(frozen=True)
class TaggedRows:
    """`codes` gives each row's place in `parts`, which are empty for a tag that is not used."""

    tag_places: list[int]
    value_places: list[int]
    codes: IntArray
    parts: list[_Parts]


def by_measurement(extract: Extract, settings: SourceSettings, problems: Problems) -> list[Extract]:
    if not len(extract.raw.rows) or not (extract.source.tag or extract.source.tag_pattern):
        return [extract]
    cut = _from_rows if extract.source.tag else _from_columns
    return list(cut(extract, settings, problems))


def tags_of(extract: Extract, places: list[int]) -> tuple[IntArray, list[str]]:
    """Each row's tag as a number into a list. A tag in several columns is their texts, joined by spaces."""
    codes, texts = distinct_texts(extract.raw.table.column(places[0]))
    tags = list(map(as_label, texts))
    for place in places[1:]:
        own, texts = distinct_texts(extract.raw.table.column(place))
        codes, pairs = pd.factorize(codes * len(texts) + own)
        tags = [f"{tags[pair // len(texts)]} {as_label(texts[pair % len(texts)])}".strip() for pair in pairs]
    return codes, tags


def tagged_rows(extract: Extract, settings: SourceSettings, problems: Problems) -> TaggedRows:
    tag_places = [_place_of(extract, name, "tag") for name in extract.source.tag]
    values = [_place_of(extract, name, "value") for name in extract.source.value]
    values = values or [place for place in numeric_places(extract, settings) if place not in tag_places]
    if not values:
        raise InputError(f'{extract.raw.label} has no column of numbers. Name it, as in value = "Value".')
    (codes, tags), is_wanted = tags_of(extract, tag_places), _tag_filter(extract, settings)
    parts = [each if is_wanted(each) else {} for each in _parts_of(tags, extract, problems)]
    return TaggedRows(tag_places, values, codes, parts)


def measurement_name(in_tag: str, column: str, is_only_column: bool) -> str:
    return in_tag if in_tag and is_only_column else f"{in_tag} {column}".strip()


def _from_rows(extract: Extract, settings: SourceSettings, problems: Problems) -> Iterator[Extract]:
    source, table, tagged = extract.source, extract.raw.table, tagged_rows(extract, settings, problems)
    values, codes, parts = tagged.value_places, tagged.codes, tagged.parts
    # One tag's few values may not settle the decimal mark that the whole column shows.
    marks = {sure_mark(table.column(place)) for place in values if is_text(table.column(place).type)} - {None}
    decimal = source.decimal or (marks.pop() if len(marks) == 1 else None)
    extract = replace(extract, source=source.model_copy(update={"decimal": decimal}))

    spellings: dict[str, str] = {}
    keys = [name_key(each["measurement"]) if each else None for each in parts]
    for key, each in zip(keys, parts, strict=True):
        if key is not None:
            spellings[key] = min(each["measurement"], spellings.get(key, each["measurement"]))
    if settings.measurements is None:
        check_limit(extract.raw.label, "measurements and conditions", len(spellings))
    number, distinct = pd.factorize(np.array(keys, dtype=object))
    assets = pa.array([each.get("asset_id") for each in parts], pa.string())
    has_assets = assets.null_count < len(assets)
    spent = [place for place in tagged.tag_places if has_assets or extract.place("asset_id") != place]
    context = [place for place in range(table.num_columns) if place not in (*values, *spent)]
    for key, rows in pd.Series(codes).groupby(number[codes]).indices.items():
        if key < 0:
            continue
        own, name = extract.take(rows), spellings[distinct[key]]
        readings = {place: measurement_name(name, extract.names[place], len(values) == 1) for place in values}
        own = _with_columns(own, context, readings, is_context=True)
        yield own.with_assets(assets.take(codes[rows])) if has_assets else own


def _from_columns(extract: Extract, settings: SourceSettings, problems: Problems) -> Iterator[Extract]:
    """Columns that the pattern does not fit, such as the air's temperature, hold for every asset."""
    headers = [trim(name) for name in extract.raw.table.column_names]
    own = {extract.place(name) for name in ("asset_id", "timestamp", "time", "age")}
    parts = [{} if place in own else _match(header, extract.source.tag_pattern) for place, header in enumerate(headers)]
    if not any(parts):
        raise InputError(
            f"{extract.raw.label}: tag_pattern fits none of its columns, {listing(headers)}. It must fit a whole name. "
            'If the tags stand in a column, name it, as in tag = "Tag".'
        )
    by_asset: dict[str, dict[int, str]] = defaultdict(dict)
    is_wanted = _tag_filter(extract, settings)
    for place, each in enumerate(parts):
        if each and is_wanted(each):
            by_asset[each.get("asset_id", "")][place] = each["measurement"] or "value"
    shared = [place for place, each in enumerate(parts) if not each]
    for asset, readings in by_asset.items():
        was_read = np.any([is_filled(extract.raw.table.column(place)) for place in readings], axis=0)
        cut = _with_columns(extract, shared, readings, is_context=False).keep(was_read)
        yield cut.with_assets(pa.repeat(asset, len(cut.raw.rows))) if asset else cut


def _with_columns(extract: Extract, others: list[int], readings: dict[int, str], *, is_context: bool) -> Extract:
    table = extract.raw.table
    taken = set(map(name_key, readings.values()))
    others = [place for place in others if name_key(table.column_names[place]) not in taken]
    fields = [table.field(place).with_metadata(CONTEXT) if is_context else table.field(place) for place in others]
    fields += [pa.field(name, table.field(place).type) for place, name in readings.items()]
    return extract.with_table(pa.table([table.column(place) for place in (*others, *readings)], pa.schema(fields)))


def _place_of(extract: Extract, name: str, key: str) -> int:
    keys = [name_key(header) for header in extract.raw.table.column_names]
    if name_key(name) not in keys:
        hint = suggestion(name, extract.raw.table.column_names)
        raise InputError(f"{extract.raw.label} has no column '{name}', which {key} names. {hint}")
    return keys.index(name_key(name))


def _parts_of(tags: list[str], extract: Extract, problems: Problems) -> list[_Parts]:
    parts = [_match(tag, extract.source.tag_pattern) if tag else {} for tag in tags]
    if unfit := sorted(tag or "(empty)" for tag, each in zip(tags, parts, strict=True) if not each):
        message = f"The rows of these tags are left out, as they are empty or do not fit tag_pattern: {listing(unfit)}."
        problems.note("warning", "tag_not_used", message, extract.raw.label)
    return parts


@lru_cache(100_000)  # Each of a historian's files has the same tags.
def _match(tag: str, pattern: str | None) -> _Parts:
    match = re.fullmatch(pattern or "(?P<measurement>.+)", tag)
    return {"measurement": ""} | {name: trim(text) for name, text in match.groupdict("").items()} if match else {}


def _tag_filter(extract: Extract, settings: SourceSettings) -> Callable[[_Parts], bool]:
    """`where` and `split` may go by a group of the pattern."""
    groups = {name_key(name): name for name in re.compile(extract.source.tag_pattern or "").groupindex}
    where = (*extract.source.where.items(), *settings.where.items())
    tests = [(groups[name_key(name)], matcher(values)) for name, values in where if name_key(name) in groups]
    return lambda parts: all(is_taken(parts.get(group, "")) for group, is_taken in tests)
