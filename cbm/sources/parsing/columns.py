"""Which columns of the inspections are measurements, and which are conditions."""

import re
from collections import defaultdict

import numpy as np

from cbm.config.fleet import FleetSettings
from cbm.config.sources import SourceSettings
from cbm.sources.formats.grids import CONTEXT
from cbm.sources.formats.limits import check_limit
from cbm.sources.parsing.cleanliness import parts_of
from cbm.sources.parsing.details import detail_like
from cbm.sources.parsing.extracts import Extract, names_by_key, require_columns
from cbm.sources.parsing.numbers import count_numbers
from cbm.sources.parsing.quality import quality_place
from cbm.sources.problems import Problems
from cbm.support.names import level_of, name_key, natural_order, words_of
from data_contracts.inputs import DETAILS_BY_AGE, DETAILS_BY_CALENDAR, FIXED_COLUMNS

Columns = tuple[tuple[str, ...], tuple[str, ...]]
"""The names of the measurements, and of the conditions."""

UNIT_WORDS = re.compile(r"((eng|engineering|meas|measurement) )?units?( of measure(ment)?)?|uo ?m|eu|einheit")
_ROW_INDEX = re.compile(r"|__index_level_\d+__|Unnamed: \d+|#(row|origin|cell)")


def named_measurements(source: SourceSettings, settings: FleetSettings) -> tuple[str, ...]:
    """The measurements that the user asks for by name; one with an alarm is spelled as the alarm spells it."""
    return tuple({name_key(name): name for name in (*(source.measurements or ()), *settings.alarmed)}.values())


def choose_columns(
    extracts: list[Extract], source: SourceSettings, settings: FleetSettings, problems: Problems
) -> Columns:
    known = names_by_key(extracts)
    named = named_measurements(source, settings)
    named = tuple(dict.fromkeys(part for name in named for part in _parts_named(name, known, settings)))
    require_columns(extracts, (*named, *source.conditions))
    if source.measurements is None:
        found = _numeric_columns(extracts, source, set(map(name_key, named)), problems)
        named = tuple(sorted([*named, *found], key=natural_order))
    check_limit("inspections", "measurements and conditions", len(named) + len(source.conditions))
    return named, source.conditions


def free_places(extract: Extract, settings: SourceSettings) -> list[int]:
    """The columns that have no other role, and so may be measurements."""
    taken = set(map(name_key, (*FIXED_COLUMNS, *settings.conditions, *settings.steering_columns(extract.source))))
    quality = quality_place(extract)
    return [
        place
        for place, name in enumerate(extract.names)
        if name_key(name) not in taken
        and place != quality
        and not _ROW_INDEX.fullmatch(name)
        and extract.raw.table.field(place).metadata != CONTEXT
    ]


def numeric_places(extract: Extract, settings: SourceSettings) -> list[int]:
    return [place for place in free_places(extract, settings) if _are_numbers(*count_numbers(extract.raw, place))]


def name_unused_columns(extracts: list[Extract], columns: Columns, source: SourceSettings, problems: Problems) -> None:
    """Those that `choose_columns` has not named already, for holding no numbers."""
    state = [source.running_when.name] if source.running_when else []
    unused: dict[str, set[str]] = defaultdict(set)
    for extract in extracts:
        used = set(map(name_key, (*FIXED_COLUMNS, *source.steering_columns(extract.source), *state)))
        own = {quality_place(extract), extract.place("time") if extract.dates else None}
        own.add(extract.place(extract.source.installed) if extract.source.installed else None)
        if extract.kind == "events":
            own |= {extract.place(column.name) for column in (*DETAILS_BY_AGE, *DETAILS_BY_CALENDAR)}
            own |= _warn_of_details(extract, own, used, problems)
        if extract.kind == "inspections":
            own |= {extract.place(name) for name in sum(columns, ())}
            own |= {place for place, name in enumerate(extract.names) if UNIT_WORDS.fullmatch(words_of(name))}
            own |= set(free_places(extract, source)) if source.measurements is None else set()
        unused[extract.kind] |= {
            name
            for place, name in enumerate(extract.names)
            if place not in own and name_key(level_of(name)) not in used and not _ROW_INDEX.fullmatch(name)
        }
    for kind, names in unused.items():
        if names:
            shown = ", ".join(sorted(names, key=natural_order))
            problems.note("info", "column_not_used", f"These columns of the {kind} are not used: {shown}.")


def _warn_of_details(extract: Extract, own: set[int | None], used: set[str], problems: Problems) -> set[int]:
    """The unused columns that look like a count, a failure mode or a last good age. Each would change the fit."""
    places = set()
    for place, name in enumerate(extract.names):
        ours = None if place in own or name_key(name) in used else detail_like(name, extract.dates is not None)
        if ours and extract.place(ours) is None and ours not in extract.source.columns:
            message = (
                f"The column {name} is not used, though it looks like {ours}. If it is, set "
                f'columns = {{ {ours} = "{name}" }}; if not, {ours} = [] ends this warning.'
            )
            problems.note("warning", "column_not_used", message, extract.raw.label)
            places.add(place)
    return places


def _parts_named(name: str, known: dict[str, str], settings: FleetSettings) -> list[str]:
    """To name a cleanliness code is to name its parts, though an alarm must say which."""
    is_alarm = name in settings.alarmed
    return parts_of(name) if not is_alarm and all(name_key(part) in known for part in parts_of(name)) else [name]


def _numeric_columns(extracts: list[Extract], source: SourceSettings, named: set[str], problems: Problems) -> list[str]:
    holders = defaultdict(list)
    for extract in extracts:
        for place in free_places(extract, source):
            if name_key(extract.names[place]) not in named:
                holders[name_key(extract.names[place])].append((extract, place))
    numeric: list[str] = []
    other: list[str] = []
    for columns in holders.values():
        counts = np.sum([count_numbers(extract.raw, place) for extract, place in columns], axis=0)
        (numeric if _are_numbers(*counts) else other).append(min(each.names[place] for each, place in columns))
    if other:
        message = f"Not measurements, since they hold text, dates or nothing: {', '.join(sorted(other))}."
        problems.note("info", "column_not_numeric", message)
    return numeric


def _are_numbers(numbers: int, texts: int) -> bool:
    return numbers >= max(texts, 1)
