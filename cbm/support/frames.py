"""Data frames in the shape of their contract."""

from collections import namedtuple
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from cbm.support.arrays import IntArray, TextArray
from cbm.support.groups import positions_within
from data_contracts.schema import Table

Tables = dict[str, pd.DataFrame]
_DTYPES: dict[str, Any] = {
    kind: pd.api.types.pandas_dtype(name)
    for kind, name in {"text": "str", "number": "float64", "integer": "Int64", "boolean": "boolean"}.items()
}


def as_table(contract: Table, rows: Any) -> pd.DataFrame:
    """Anything that makes a data frame, with exactly the contract's columns and types."""
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(rows)
    if not len(frame):
        return _without_rows(contract).copy(deep=False)
    given, columns = dict(frame.reset_index(drop=True).items()), {}
    for column in contract.columns:
        values, dtype = given.get(column.name), _DTYPES.get(column.kind)
        if values is None:
            columns[column.name] = _one_null(dtype or "float64").repeat(len(frame))
        else:
            columns[column.name] = values if dtype is None or values.dtype == dtype else values.astype(dtype)
    return pd.DataFrame(columns, copy=False)


@cache
def _without_rows(contract: Table) -> pd.DataFrame:
    return pd.DataFrame({each.name: pd.Series(dtype=_DTYPES.get(each.kind, object)) for each in contract.columns})


@cache
def _one_null(dtype: Any) -> Any:
    return pd.array([None], dtype)


def rows_of(frame: pd.DataFrame) -> list[Any]:
    """As `itertuples` without the index, which takes a millisecond for each ten columns however few the rows are."""
    return list(map(_row_type(tuple(frame.columns))._make, frame.to_numpy(object).tolist())) if len(frame) else []


@cache
def _row_type(columns: tuple[str, ...]) -> Any:
    return namedtuple("Row", columns)


def or_null(texts: TextArray) -> TextArray:
    """None in the place of each empty text."""
    return np.where(texts == "", np.array(None), texts)


def places_of(names: Iterable[str], among: Iterable[str]) -> IntArray:
    """Where each name stands among distinct ones, or -1. As pandas' own text type they would be converted twice."""
    names, among = (each if isinstance(each, np.ndarray | pd.Series) else list(each) for each in (names, among))
    return pd.Index(among, dtype=object).get_indexer(pd.Index(names, dtype=object))


def earlier_in_group(groups: TextArray | IntArray) -> IntArray:
    """For each place, how many before it are of its group."""
    codes, counts = pd.factorize(groups)[0], np.empty(len(groups), dtype=np.int64)
    counts[np.argsort(codes, kind="stable")] = positions_within(np.bincount(codes))
    return counts
