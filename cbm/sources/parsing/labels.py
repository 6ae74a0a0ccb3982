"""Unused columns with few different values. They go along with the rows until a check has seen whether they matter."""

import re

import numpy as np
import pandas as pd

from cbm.config.sources import SourceSettings
from cbm.sources.parsing.cells import MISSING, as_label, distinct_texts
from cbm.sources.parsing.extracts import Extract
from cbm.sources.parsing.quality import quality_place
from cbm.support.names import name_key, words_of
from data_contracts.schema import Table

LABEL = "#label "
_MOST_LABELS, _FIRST_ROWS = 40, 2_000
_VERDICT = re.compile(r"\b(alarm|alert|severity|comments?|remarks?|notes?|rating|diagnosis|health|flag|zone)\b")
"""Such a column follows the readings because it is made from them."""


def labels_in(extract: Extract, contract: Table, settings: SourceSettings) -> dict[str, pd.Series]:
    """A column for each, whose name starts with LABEL."""
    taken = set(map(name_key, ("", "time", *contract.column_names, *settings.steering_columns(extract.source))))
    labels, table, quality = {}, extract.raw.table, quality_place(extract)
    for place, name in enumerate(extract.names):
        if name_key(name) in taken or place == quality or _VERDICT.search(words_of(name)):
            continue
        first = table.column(place).slice(0, _FIRST_ROWS)
        if len(distinct_texts(first)[1]) > min(_MOST_LABELS, max(len(first) // 2, 2)):
            continue
        codes, texts = distinct_texts(table.column(place))
        if len(texts) <= _MOST_LABELS:
            own = np.array([None if text.lower() in MISSING else as_label(text) for text in texts], dtype=object)
            labels[LABEL + name] = pd.Series(own[codes], dtype=object)
    return labels
