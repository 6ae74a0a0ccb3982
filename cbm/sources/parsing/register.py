"""The asset register: each asset's own costs, its machine and its attributes."""

import re

import numpy as np
import pandas as pd

from cbm.config.sources import SourceSettings
from cbm.domain.attributes import Attributes
from cbm.domain.findings import Finding
from cbm.domain.histories import Histories
from cbm.domain.register import Register
from cbm.sources.formats.limits import check_limit
from cbm.sources.formats.loading import Query
from cbm.sources.parsing.cells import distinct_texts
from cbm.sources.parsing.columns import free_places
from cbm.sources.parsing.details import read_labels, spelled_alike
from cbm.sources.parsing.extracts import Extract, load_extracts, require_columns
from cbm.sources.parsing.identifiers import match_assets
from cbm.sources.parsing.numbers import count_numbers, read_numbers
from cbm.sources.problems import MOST_LISTED, ORIGIN, ROW, Problems
from cbm.support.arrays import FloatArray, TextArray
from cbm.support.errors import InputError
from cbm.support.names import listing, name_key, natural_order, words_of
from data_contracts.inputs import ASSETS, DETAILS_BY_AGE, DETAILS_BY_CALENDAR

_COSTS = ("preventive_cost", "failure_cost")
_OWN = set(map(name_key, ASSETS.column_names))
_RESERVED = _OWN | {name_key(column.name) for column in (*DETAILS_BY_AGE, *DETAILS_BY_CALENDAR)}
_COST_RANGE = (1e-9, 1e15)
_NUMBERS_PER_TEXT = 4


def read_register(
    source: SourceSettings, query: Query | None, histories: Histories, problems: Problems
) -> tuple[Register, Attributes]:
    """The register of the fleet's assets, and the attributes of these lives."""
    extracts = load_extracts(source, query, problems, ("assets",))
    names, assets = _attribute_names(extracts, source, problems), pd.Index(list(dict.fromkeys(problems.assets)))
    check_limit("assets", "attributes", len(names))
    frames = [_tidy(extract, names, assets, problems) for extract in extracts]
    columns = ["asset_id", ORIGIN, ROW, *_COSTS, "machine", *names]
    rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)
    labels = {name: _in_one_spelling(rows[name]) for name in ("machine", *names)}
    table = _one_row_each(rows.assign(**labels), [*_COSTS, *labels], problems)
    table.index = pd.Index(problems.assets[table.index.to_numpy(int)], dtype=object)
    _name_unregistered(table.index, histories, problems)
    preventive, failure = (table[name].to_numpy(float, na_value=np.nan) for name in _COSTS)
    register = Register(table.index.to_numpy(object), preventive, failure, table["machine"].fillna("").to_numpy(object))
    of_lives = table[names].reindex(histories.asset_id).fillna("")
    return register, Attributes({name: of_lives[name].to_numpy(object) for name in names})


def _attribute_names(extracts: list[Extract], source: SourceSettings, problems: Problems) -> list[str]:
    found = {name_key(each.names[place]): each.names[place] for each in extracts for place in free_places(each, source)}
    asked = None if source.attributes is None else {name_key(name): name for name in source.attributes}
    lacking = [
        name for name in _COSTS if name not in source.columns and all(each.place(name) is None for each in extracts)
    ]
    used: list[str] = []
    unused: list[str] = []
    for key, name in found.items():
        if key in _OWN or key in (asked or ()):
            continue
        if lacking and re.search(r"\bcosts?\b", words_of(name)):
            message = (
                f"The column {name} is not used, though it looks like a cost. If it is the asset's own, set columns = "
                f'{{ {lacking[-1]} = "{name}" }}, or likewise for the other cost. An empty list ends this warning.'
            )
            problems.note("warning", "column_not_used", message, extracts[0].raw.label)
        else:
            (used if asked is None and key not in _RESERVED else unused).append(name)
    if unused:
        problems.note("info", "column_not_used", f"These columns of the assets are not used: {', '.join(unused)}.")
    if asked is None:
        return sorted(used, key=natural_order)
    require_columns(extracts, asked.values())
    for name in asked.values() if extracts else ():
        if name_key(name) in _RESERVED:
            raise InputError(f"{name} has a meaning of its own, so it is no attribute. Copy it under another name.")
    return list(asked.values())


def _tidy(extract: Extract, names: list[str], assets: pd.Index, problems: Problems) -> pd.DataFrame:
    """The rows of this fleet's assets. A register often lists a whole plant, so the others are only counted."""
    label, place = extract.raw.label, match_assets(extract, list(assets))
    problems.origins.append(label)
    if (others := np.flatnonzero(place < 0)).size:
        codes, texts = distinct_texts(extract.column("asset_id"))
        shown = listing(dict.fromkeys(texts[code] or "an empty id" for code in codes[others]))
        message = f"{len(others):,} rows name no asset that has events or inspections, and are not used: {shown}."
        problems.note("info", "only_in_register", message, label, int(extract.raw.rows[others[0]]))
    extract = extract.keep(place >= 0)
    rows = pd.DataFrame({"asset_id": place[place >= 0], ORIGIN: len(problems.origins) - 1, ROW: extract.raw.rows})
    values: dict[str, FloatArray | TextArray] = {name: _costs(extract, name, rows, problems) for name in _COSTS}
    values["machine"] = read_labels(extract, extract.place("machine"))
    values |= {name: _attribute(extract, name, rows, problems) for name in names}
    rows = rows.assign(**{name: pd.Series(column, dtype=column.dtype) for name, column in values.items()})
    return problems.set_aside_overfull("assets", rows, extract.raw.overfull)


def _costs(extract: Extract, name: str, rows: pd.DataFrame, problems: Problems) -> FloatArray:
    if (place := extract.place(name)) is None:
        return np.full(len(rows), np.nan)
    numbers = read_numbers(extract.raw, place, extract.source.decimal, exact=True)
    bad = numbers.unreadable | (numbers.values < _COST_RANGE[0]) | (numbers.values > _COST_RANGE[1])
    bad |= False if numbers.beyond is None else numbers.beyond
    message = f"{name} is no number above 0, so the fleet's counts instead. Write the number alone, or leave it empty."
    problems.report(rows[bad], "error", "unreadable_cost", message)
    return np.where(bad, np.nan, numbers.values)


def _attribute(extract: Extract, name: str, rows: pd.DataFrame, problems: Problems) -> TextArray:
    """Numbers are written in one way, whatever the file's format and decimal mark."""
    place = extract.place(name)
    numbers, texts = (0, 0) if place is None else count_numbers(extract.raw, place)
    if place is None or numbers <= _NUMBERS_PER_TEXT * texts:
        return read_labels(extract, place)
    read = read_numbers(extract.raw, place, extract.source.decimal, exact=True)
    message = f"{name} is no number here, as it is in the other rows, so it counts as not known. Mend it."
    problems.report(rows[read.unreadable], "warning", "unreadable_attribute", message)
    return np.array([f"{value:.15g}" if np.isfinite(value) else None for value in read.values.tolist()], dtype=object)


def _in_one_spelling(labels: pd.Series) -> pd.Series:
    known = labels.dropna()
    return pd.Series(spelled_alike(known.tolist()), known.index, object).reindex(labels.index)


def _one_row_each(rows: pd.DataFrame, names: list[str], problems: Problems) -> pd.DataFrame:
    """By asset number. Rows of one asset fill each other's gaps; where they disagree, neither value counts."""
    grouped = rows.groupby("asset_id")[names]
    table = grouped.first()
    if len(table) < len(rows):
        disagree = grouped.nunique() > 1
        for name in disagree.columns[disagree.any()]:
            own = rows[disagree[name].reindex(rows["asset_id"]).to_numpy() & rows[name].notna()]
            message = f"Another row of this asset has another {name}, so neither counts. Keep the right one."
            problems.report(own[["asset_id", ORIGIN, ROW]], "error", "conflicting_duplicate", message)
        table = table.mask(disagree)
    return table.astype({name: object for name in names if name not in _COSTS})


def _name_unregistered(registered: pd.Index, histories: Histories, problems: Problems) -> None:
    in_service_first = histories.asset_id[np.argsort(~histories.running, kind="stable")]
    missing = pd.Index(in_service_first, dtype=object).unique().difference(registered, sort=False)
    message = "The register lacks this asset, so it has the fleet's costs and counts as a typical one. Add its row."
    problems.add(*(Finding("warning", "not_in_register", message, asset_id=name) for name in missing[:MOST_LISTED]))
    if len(missing) > MOST_LISTED:
        problems.note("warning", "not_in_register", f"The register lacks {len(missing) - MOST_LISTED:,} more assets.")
