"""Asset ids: one list for all of a fleet's files."""

from collections import defaultdict

import numpy as np
import pyarrow as pa

from cbm.arrays import IntArray
from cbm.sources.cells import as_label, distinct_texts
from cbm.sources.names import listing
from cbm.sources.problems import Problems

_NO_ID = ("", "n/a", "#n/a", "null", "nan")


def number_assets(columns: list[pa.ChunkedArray], problems: Problems) -> list[IntArray]:
    """Fill `problems.assets` with the sorted ids, and give each column as numbers into it, -1 for no id.

    A spreadsheet turns 007 into 7, so ids that differ only in leading zeros or case are one asset, unless one file
    holds both.
    """
    encoded = [distinct_texts(column) for column in columns]
    labels = [[as_label(text) for text in texts] for _, texts in encoded]
    spellings: dict[str, set[str]] = defaultdict(set)
    apart = set()
    for file_labels in labels:
        seen = set()
        for label in set(file_labels):
            key = label.lstrip("0") or "0" if label.isdigit() else label.casefold()
            if key in seen:
                apart.add(key)
            seen.add(key)
            spellings[key].add(label)
    name_of = {}
    merged, similar = [], []
    for key, group in spellings.items():
        if key in _NO_ID:
            continue
        fullest = min(group, key=lambda label: (-len(label), label))
        name_of.update({label: label if key in apart else fullest for label in group})
        if len(group) > 1:
            (similar if key in apart else merged).append(" and ".join(sorted(group)))
    if merged:
        problems.note("info", "ids_matched", f"Taken as one asset, though spelled apart: {listing(sorted(merged))}.")
    if similar:
        message = f"Taken as different assets, since one file has both: {listing(sorted(similar))}."
        problems.note("warning", "similar_ids", f"{message} If they are one, spell them alike.")
    names = sorted(set(name_of.values()))
    problems.assets = np.array(names, dtype=object)
    number = {name: place for place, name in enumerate(names)}
    return [
        np.array([number[name_of[label]] if label in name_of else -1 for label in file_labels], dtype=np.int64)[codes]
        for file_labels, (codes, _) in zip(labels, encoded, strict=True)
    ]
