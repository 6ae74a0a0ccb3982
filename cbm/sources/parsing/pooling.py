"""Noticing a table that has a row per measurement though no `tag` says so. As it stands, it would pool them."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cbm.config.sources import SourceSettings
from cbm.sources.formats.limits import LIMITS
from cbm.sources.parsing.cells import distinct_texts, is_filled, is_text
from cbm.sources.parsing.columns import free_places, numeric_places
from cbm.sources.parsing.dates import seconds
from cbm.sources.parsing.extracts import Extract
from cbm.sources.parsing.numbers import read_numbers
from cbm.sources.parsing.tags import tags_of
from cbm.sources.problems import Problems
from cbm.support.errors import InputError
from cbm.support.names import listing, name_key, words_of

TAG_WORDS = re.compile(
    r"(tag|param(eter)?|measure(ment)?|metric|variable|signal|sensor|characteristic|channel|quantity|attribute|test|"
    r"analyte|field|(meas(uring|urement)? )?(point|pt|location|position)|direction|axis|meter|name)"
    r"( ?(name|id|type|no))?"
)
VALUE_WORDS = re.compile(r"((meas(ured)?|numeric|tag|sensor|meter) )?(val(ue)?|reading|result)|(mess)?wert")
_SAME_VISIT = 0.05
"""As a share of the usual time from a reading to the next of its tag."""
_MOST_ROWS = 200_000


def with_evident_tags(extracts: list[Extract], settings: SourceSettings, problems: Problems) -> list[Extract]:
    """The tables of one source of inspections, with the `tag` and `value` that they plainly have."""
    source, label = extracts[0].source, extracts[0].raw.label
    if source.tag or source.tag_pattern or not (tag := evident_tag(extracts, settings)):
        return extracts
    values = [extracts[0].raw.table.column_names[place] for place in value_places(extracts[0], settings)]
    keys = f'tag = "{tag[0]}"' if len(tag) == 1 else f"tag = {tag}".replace("'", '"')
    fault = f"each row holds one of several measurements, which {listing(tag)} names"
    if any(extracts[0].place(name) is not None for name in settings.measurements or ()) or _names_assets(extracts, tag):
        raise InputError(f"{label}: {fault}. Set {keys} for this source, and tag_pattern if a tag holds the asset too.")
    problems.note("warning", "layout_assumed", f"It is read as if {keys} were set, since {fault}. Set it.", label)
    source = source.model_copy(update={"tag": tuple(tag), "value": tuple(values)})
    return [replace(extract, source=source) for extract in extracts]


def evident_tag(extracts: list[Extract], settings: SourceSettings) -> list[str]:
    """The columns that say what each row measures, if the rows of one asset take turns among them."""
    first = extracts[0]
    free = {
        first.raw.table.column_names[place]: place
        for place in free_places(first, settings)
        if is_text(first.raw.table.column(place).type) or TAG_WORDS.fullmatch(words_of(first.names[place]))
    }
    numeric = numeric_places(first, settings) if free else []
    named = [name for name in free if TAG_WORDS.fullmatch(words_of(name))]
    unnamed = [name for name, place in free.items() if name not in named and place not in numeric]
    has_value = bool(value_places(first, settings))
    found: list[tuple[bool, list[str]]] = []
    for tag in [*([name] for name in named + unnamed), *[named] * (len(named) > 1)]:
        values = [place for place in numeric if place not in map(free.get, tag)]
        rows = _rows_of(extracts, tag, first.names[values[0]]) if values else None
        if rows is not None and _take_turns(rows, is_plain=has_value and tag[0] in named and len(named) == len(tag)):
            found.append((rows.groupby("tag")["asset"].nunique().max() == 1, tag))
    # A point's own number differs from asset to asset; its description does not.
    return min(found, key=lambda each: each[0])[1] if found else []


def value_places(extract: Extract, settings: SourceSettings) -> list[int]:
    """The column that is called `Value` or the like, if there is one."""
    free = free_places(extract, settings)
    return [place for place in free if VALUE_WORDS.fullmatch(words_of(extract.names[place]))][:1]


def _rows_of(extracts: list[Extract], tag: list[str], value: str) -> pd.DataFrame | None:
    """The asset, time and tag of the rows that have this value, in order."""
    frames: list[pd.DataFrame] = []
    for extract in extracts:
        places = [extract.place(name) for name in (*tag, value, "asset_id")]
        if None in places or sum(map(len, frames)) > _MOST_ROWS:
            continue
        extract = extract.head(_MOST_ROWS)
        codes, tags = tags_of(extract, list(map(extract.require, tag)))
        assets, names = distinct_texts(extract.column("asset_id"))
        if extract.dates:
            time = seconds(extract.dates.instants)
        else:
            time = read_numbers(extract.raw, extract.require("age"), extract.source.decimal or ".").values
        rows = pd.DataFrame({"asset": np.array(names)[assets], "time": time, "tag": np.array(tags)[codes]})
        frames.append(rows[is_filled(extract.column(value))])
    return pd.concat(frames).dropna().sort_values(["asset", "time"]) if frames else None


def _take_turns(rows: pd.DataFrame, *, is_plain: bool) -> bool:
    """Names such as Parameter and Value are believed. Without them, the rows of each visit must differ in their tag."""
    tags = rows.groupby("asset")["tag"].nunique()
    same_asset, differs = rows["asset"] == rows["asset"].shift(), rows["tag"] != rows["tag"].shift()
    # A sensor that was exchanged gives another name too, but the old one does not come back.
    if (same_asset & differs).sum() <= 2 * (tags - 1).sum() or tags.max() > LIMITS["measurements and conditions"]:
        return False
    if is_plain:
        return True
    gaps = rows["time"].diff()
    usual = rows.groupby(["asset", "tag"])["time"].diff().median()
    one_visit = same_asset & (gaps <= _SAME_VISIT * usual)
    return bool(usual > 0 and one_visit.sum() >= same_asset.sum() / 3 and differs[one_visit].mean() >= 0.9)


def _names_assets(extracts: list[Extract], tag: list[str]) -> bool:
    """Whether the tags hold their asset's id, which would give each asset measurements of its own."""
    rows = _rows_of(extracts[:1], tag, tag[0])
    pairs = rows[["asset", "tag"]].drop_duplicates().to_numpy() if rows is not None else []
    return all(name_key(asset) in name_key(text) for asset, text in pairs) and len({each for each, _ in pairs}) > 1
