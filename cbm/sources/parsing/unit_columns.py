"""A column that gives each reading's unit, and the one unit into which a measurement is converted."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from cbm.config.sources import SourceSettings
from cbm.config.toml import toml_value
from cbm.sources.formats.grids import CONTEXT
from cbm.sources.parsing.cells import MISSING, distinct_texts
from cbm.sources.parsing.columns import UNIT_WORDS, numeric_places
from cbm.sources.parsing.extracts import Extract
from cbm.sources.parsing.numbers import is_usual_code
from cbm.sources.problems import Problems
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.errors import InputError
from cbm.support.names import listing, name_key, suggestion, words_of
from cbm.support.units import conversion, is_unit

_NAMES_A_MACHINE = re.compile(r"[^CFKg%]|\d+")
"""A column called Unit may as well say which of a plant's units A, B or 1, 2 an asset belongs to."""

Units = tuple[IntArray, list[str]]
"""Each row's place in a list of units, where "" is none."""


def units_of(extract: Extract, place: int, settings: SourceSettings, *, is_only: bool | None = None) -> Units | None:
    """Of one column of readings. Unless the source names its `unit`, that is a column called so, or "vib unit"."""
    declared, own = extract.source.unit, words_of(extract.names[place])
    words = list(map(words_of, extract.names))
    for other, name in enumerate(words):
        if name.startswith(f"{own} ") and UNIT_WORDS.fullmatch(name.removeprefix(f"{own} ")):
            return _labels(extract, other)
    column = (
        extract.place(declared)
        if declared
        else next((at for at, name in enumerate(words) if UNIT_WORDS.fullmatch(name)), None)
    )
    if declared and column is None and not is_unit(declared):
        hint = suggestion(declared, filter(None, extract.names))
        raise InputError(f"{extract.raw.label}: unit is '{declared}', which is neither a column nor a unit. {hint}")
    if column is None and not declared:
        return None
    readings = [place] * is_only if is_only is not None else _reading_places(extract, settings)
    if declared and len(readings) > 1 and place in readings:
        raise InputError(
            f"{extract.raw.label}: unit cannot hold for all of {listing(extract.names[each] for each in readings)}. "
            f'Give each a column such as "{extract.names[place]} unit" instead.'
        )
    if readings != [place]:
        return None
    return (np.zeros(len(extract.raw.rows), np.int64), [str(declared)]) if column is None else _labels(extract, column)


def count_units(units: Units) -> Counter[str]:
    counts = Counter[str]()
    for label, count in zip(units[1], np.bincount(units[0], minlength=len(units[1])).tolist(), strict=True):
        counts[label] += count
    return +counts


def choose_units(found: Mapping[str, Counter[str]], settings: SourceSettings, problems: Problems) -> dict[str, str]:
    """By name key, the unit of each measurement that has to be converted: the one in `units`, or else its commonest."""
    targets = {name_key(name): unit for name, unit in settings.units.items()}
    for name, counts in found.items():
        labels = sorted(filter(None, counts), key=lambda label: (-counts[label], label))
        problems.units |= {name_key(name): labels[0]} if labels else {}
        if (target := targets.get(name_key(name))) is not None:
            if labels and not any(conversion(label, target) for label in labels):
                raise InputError(
                    f"{name} is in {listing(labels)}, which cannot be converted to '{target}'. Mend units."
                )
        elif len(labels) > 1 and any(not _NAMES_A_MACHINE.fullmatch(label) and is_unit(label) for label in labels):
            if all(conversion(label, labels[0]) == (1, 0) for label in labels):
                continue
            targets[name_key(name)] = labels[0]
            message = (
                f"{name} comes in several units: {listing(f'{counts[each]:,} readings in {each}' for each in labels)}. "
                f"It is converted to {labels[0]}, the commonest, in which its alarms and valid_ranges count too. Set "
                f"units = {{ {toml_value(name)} = {toml_value(labels[0])} }}, so that this cannot change under a model."
            )
            problems.note("warning", "several_units", message)
    problems.units |= targets
    return targets


def converted(
    values: FloatArray, units: Units, targets: list[str | None], codes: tuple[float, ...], target_of: IntArray | int = 0
) -> tuple[FloatArray, BoolArray]:
    """The values in the unit `targets[target_of]`, and which cannot be converted. Those and error codes stay."""
    pairs = [[conversion(unit, target) if unit and target else (1, 0) for unit in units[1]] for target in targets]
    table = np.array([[pair or (np.nan, 0) for pair in row] for row in pairs], dtype=float)
    factor, offset = table[target_of, units[0]].T
    is_foreign = np.isnan(factor)
    changes = ~is_foreign & ((factor != 1) | (offset != 0))
    suspects = np.unique(values[changes & ((np.abs(values) >= 99) | (values < 0)) & (np.round(values, 2) == values)])
    changes &= ~np.isin(values, [*codes, *filter(is_usual_code, suspects.tolist())])
    return np.where(changes, values * factor + offset, values), is_foreign & ~np.isnan(values)


def _labels(extract: Extract, place: int) -> Units:
    codes, texts = distinct_texts(extract.raw.table.column(place))
    return codes, ["" if text.lower() in MISSING else text for text in texts]


def _reading_places(extract: Extract, settings: SourceSettings) -> list[int]:
    if not extract.source.tag:
        return numeric_places(extract, settings)
    fields = enumerate(zip(extract.raw.table.schema, extract.names, strict=True))
    return [place for place, (field, name) in fields if field.metadata != CONTEXT and name != "asset_id"]
