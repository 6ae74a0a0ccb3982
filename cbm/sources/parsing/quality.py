"""Readings that the user or the historian declares bad: by a quality column, an error code or a valid range."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from cbm.config.sources import Source, SourceSettings
from cbm.domain.histories import Mask
from cbm.sources.parsing.cells import MISSING, as_label, distinct_texts
from cbm.sources.parsing.extracts import Extract, names_by_key
from cbm.sources.parsing.running import STATE
from cbm.sources.problems import Problems
from cbm.support.arrays import BoolArray, IntArray
from cbm.support.errors import InputError
from cbm.support.names import listing, name_key

_GOOD = re.compile(r"good.*|ok|valid|19[2-5]|21[6-9]", re.IGNORECASE)
"""The numbers are those of OPC Classic. There 0 is bad, and in OPC UA it is good, so it must be declared."""
_SAMPLE_ROWS = 2_000


def quality_place(extract: Extract) -> int | None:
    """The declared column, or else one that is called so and mostly says "good" as historians do."""
    if extract.kind != "inspections":
        return None
    if extract.source.quality:
        return extract.place(extract.source.quality)
    place = extract.place("quality")
    return place if place is not None and is_mostly_good(extract.raw.table.column(place)) else None


def is_mostly_good(column: pa.ChunkedArray) -> bool:
    codes, texts = distinct_texts(column.slice(0, _SAMPLE_ROWS))
    return 2 * np.array([bool(_GOOD.fullmatch(as_label(text))) for text in texts], dtype=bool)[codes].sum() > len(codes)


def check_declarations(extracts: list[Extract], settings: SourceSettings) -> None:
    """A misspelt name would leave the bad readings in, and nobody would know."""
    known = names_by_key(extracts)
    known |= {name_key(name): name for each in extracts if each.summarised for name in each.summarised.other_names}
    for extract in extracts:
        for name in filter(None, (extract.source.quality, *extract.source.valid_ranges, *settings.units)):
            if name_key(name) not in known:
                raise InputError(
                    f"{extract.raw.label} has no column '{name}', which quality, valid_ranges or units names; "
                    f"it has {listing(known.values())}."
                )


def without_declared(frame: pd.DataFrame, names: list[str], extract: Extract, problems: Problems) -> pd.DataFrame:
    """The frame, whose index numbers the extract's rows, with the bad cells of the readings `names` masked."""
    source, is_poor = extract.source, _of_poor_quality(extract)[frame.index]
    ranges = {name_key(name): limits for name, limits in source.valid_ranges.items()}
    if STATE in frame:
        frame = frame.assign(**{STATE: frame[STATE].mask(is_poor)})
    for name in names if is_poor.any() or ranges or source.error_codes else ():
        low, high = ranges.get(name_key(name), (-np.inf, np.inf))
        values = frame[name].to_numpy()
        is_code = np.isclose(values[:, None], source.error_codes, rtol=1e-7, atol=0).any(axis=1)
        for bad, check_name, why in (
            (is_poor, "poor_quality", "its quality is not good"),
            (is_code, "error_code", "it is one of error_codes"),
            ((values < low) | (values > high), "outside_valid_range", f"it is outside {low:g} to {high:g}"),
        ):
            message = f"This value of {name} counts as missing, since {why}."
            is_new = bad & frame[name].notna().to_numpy() & (frame.get(STATE) != 0)  # At rest, any value may occur.
            frame = problems.without_reading(frame, name, is_new, Mask.DECLARED_BAD, check_name, message)
    return frame


def quality_labels(extract: Extract, place: int) -> tuple[IntArray, list[str], BoolArray]:
    """Each row's place among the labels, and which are good. Some historians mark only bad values, so empty is good."""
    codes, texts = distinct_texts(extract.raw.table.column(place))
    labels, declared = list(map(as_label, texts)), set(map(name_key, extract.source.good_quality))
    is_good = [
        label.lower() in MISSING or (name_key(label) in declared if declared else bool(_GOOD.fullmatch(label)))
        for label in labels
    ]
    return codes, labels, np.array(is_good, dtype=bool)


def refuse_unknown_labels(labels: list[str], source: Source, table: str) -> None:
    """For labels, the commonest first, that would leave out nearly all readings. A "bad" among them is believed."""
    if source.good_quality or any("bad" in label.lower() for label in labels):
        return
    otherwise = "" if source.quality else " If it is a measurement, give it another name in columns."
    raise InputError(
        f"{table}: {source.quality or 'quality'} holds {listing(labels)}, the commonest first. Say which are good, as "
        f'in good_quality = ["{labels[0]}"].{otherwise}'
    )


def _of_poor_quality(extract: Extract) -> BoolArray:
    if (place := quality_place(extract)) is None:
        return np.zeros(len(extract.raw.rows), dtype=bool)
    codes, labels, is_good = quality_labels(extract, place)
    if len(codes) and not is_good.any():
        commonest = np.argsort(-np.bincount(codes), kind="stable")
        refuse_unknown_labels([labels[code] for code in commonest], extract.source, extract.raw.label)
    return ~is_good[codes]
