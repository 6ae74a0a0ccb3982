"""Values that are not to be learned from. They leave their column, and travel in two more of the same row."""

import numpy as np
import pandas as pd

from cbm.domain.histories import Mask, MaskedValues
from cbm.support.arrays import BoolArray, FloatArray, IntArray

_CAUSE, _VALUE = "#cause of ", "#masked "


def with_marks(rows: pd.DataFrame, name: str, cause: IntArray, values: FloatArray) -> pd.DataFrame:
    """Note the `values` that were left out of a column, in the rows whose `cause` is a `Mask` and not 0."""
    if not cause.any():
        return rows
    marks = {_CAUSE + name: cause, _VALUE + name: values}
    return rows.assign(**{key: np.where(cause > 0, new, rows.get(key, np.nan)) for key, new in marks.items()})


def masking(rows: pd.DataFrame, name: str, bad: BoolArray, cause: Mask | IntArray) -> pd.DataFrame:
    """The rows with the bad values of one column moved out of it."""
    if not (bad := bad & rows[name].notna().to_numpy()).any():
        return rows
    return with_marks(rows, name, bad * cause, rows[name].to_numpy()).assign(**{name: rows[name].mask(bad)})


def mask_columns(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows if name.startswith((_CAUSE, _VALUE))]


def emptied_by(rows: pd.DataFrame, measurements: tuple[str, ...], *causes: Mask) -> BoolArray:
    """The rows that have a value masked for one of these causes, and no measurement left."""
    emptied = rows[[name for name in rows if name.startswith(_CAUSE)]].isin(causes).to_numpy(bool).any(axis=1)
    emptied[emptied] = rows.loc[emptied, list(measurements)].isna().all(axis=1)
    return np.asarray(emptied)


def masked_values(rows: pd.DataFrame, names: tuple[str, ...], life: IntArray, age: FloatArray) -> MaskedValues:
    """Of rows that are sorted by their `life` and `age`."""
    if not (marked := [name for name in names if _CAUSE + name in rows]):
        return MaskedValues()
    causes, values = (rows[[key + name for name in marked]].to_numpy(float) for key in (_CAUSE, _VALUE))
    row, column = np.nonzero(causes > 0)
    measurement = np.array(marked, dtype=object)[column]
    return MaskedValues(life[row], age[row], measurement, values[row, column], causes[row, column].astype(np.int64))
