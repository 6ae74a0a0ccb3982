"""Data frames in the shape of their contract."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cbm.support.arrays import TextArray
from data_contracts.schema import Table

_DTYPES = {"text": "str", "number": "float64", "integer": "Int64", "boolean": "boolean"}


def as_table(contract: Table, rows: Any) -> pd.DataFrame:
    """Anything that makes a data frame, with exactly the contract's columns and types."""
    frame = pd.DataFrame(rows).reindex(columns=contract.column_names).reset_index(drop=True)
    return with_dtypes(
        frame, {column.name: _DTYPES[column.kind] for column in contract.columns if column.kind in _DTYPES}
    )


def with_dtypes(frame: pd.DataFrame, dtypes: Mapping[str, str]) -> pd.DataFrame:
    """Changes the frame. `astype` would take it apart, which is slow however few its rows are."""
    for name, dtype in frame.dtypes.items():
        if name in dtypes and dtype != dtypes[name]:
            frame[name] = frame[name].astype(dtypes[name])
    return frame


def or_null(texts: TextArray) -> TextArray:
    """None in the place of each empty text."""
    return np.where(texts == "", np.array(None), texts)
