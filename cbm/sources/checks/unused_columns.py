"""Columns that no setting names, and that yet change what a row means: a state, a site, the number of an oil charge."""

import re

import numpy as np
import pandas as pd

from cbm.config.toml import toml_value
from cbm.domain.signals import Signal
from cbm.sources.parsing.dates import seconds
from cbm.sources.parsing.labels import LABEL
from cbm.sources.parsing.running import RUNS
from cbm.sources.problems import Problems
from cbm.support.names import listing, words_of

_PLACE = re.compile(r"(site|plant|facility|factory|mill|station|vessel|werk)( (id|name|code|no))?")
_LIFE = re.compile(r"(oil )?(charge|fill|filling|life)( (id|number|no))?")
_FEWEST_RETURNS = 8
_TIMES_CLOSER = 3


def check_unused_columns(
    rows: pd.DataFrame, measurements: tuple[str, ...], meter: str, problems: Problems
) -> pd.DataFrame:
    """The rows without their labels. Only a label that an asset leaves and comes back to can mix two histories."""
    columns = [name for name in rows if name.startswith(LABEL)]
    # By age, an id's rows are in no order of time if its ages start again with each life.
    for column in columns if "timestamp" in rows or meter != "resets" else ():
        own = rows[rows[column].notna() & (rows["asset_id"] >= 0)]
        if not len(own := own[own.groupby("asset_id")[column].transform("nunique") > 1]):
            continue
        time = seconds(own["timestamp"]) if "timestamp" in own else own["age"].to_numpy()
        own = own.iloc[np.lexsort((time, own["asset_id"]))].reset_index(drop=True)
        if not (returns := _returns(own, column)).any():
            continue
        name, words = column.removeprefix(LABEL), words_of(column.removeprefix(LABEL))
        mixed = own[own["asset_id"].isin(own["asset_id"][returns])]
        labels = mixed[column].value_counts().index.tolist()
        if _PLACE.fullmatch(words):
            fault = f"One id has rows of several values of {name} by turns, so it seems to name several assets."
            remedy = f"Set split = {{ {toml_value(name)} = {toml_value(sorted(labels))} }}"
        elif _LIFE.fullmatch(words) and "timestamp" not in own:
            fault = f"The ages of one id start again with each {name}, so several lives are read as one."
            remedy = 'List the rows in the order in which they were read, and set meter = "resets"'
        elif explained := [each for each in measurements if _explains(own, column, each)]:
            fault = f"{name} ({listing(labels)}) is not used, though it explains the level of {listing(explained)}."
            remedy = _remedy(name, labels)
            if running := [label for label in labels if RUNS.fullmatch(words_of(label))]:
                remedy = f"Set running_when = {{ column = {toml_value(name)}, values = {toml_value(running)} }}"
                # With a state, only an asset that stood at its last visit is judged by a wrong reading.
                mixed = own[~own[column].isin(running)]
                returns = ~own["asset_id"].duplicated(keep="last") & ~own[column].isin(running)
        else:
            continue
        message = f"{fault} {remedy}; if it means nothing, set columns = {{ {toml_value(name)} = [] }}."
        problems.report(mixed.iloc[:1], "warning", "column_matters", message)
        problems.doubts += [
            Signal(asset, "column_matters", message) for asset in problems.assets[own["asset_id"][returns].unique()]
        ]
    return rows.drop(columns=columns) if columns else rows


def _returns(rows: pd.DataFrame, column: str) -> pd.Series:
    """The rows with which an asset comes back to a label that it had before."""
    return rows.duplicated(["asset_id", column]) & (rows[column] != rows[column].shift())


def _explains(rows: pd.DataFrame, column: str, measurement: str) -> bool:
    """Whether a reading is far closer to the last one of its own label than to the newer one of another."""
    rows = rows[rows[measurement].notna()]
    returns, values = _returns(rows, column), rows[measurement]
    to_other = values.diff().abs()[returns]
    to_own = values.groupby([rows["asset_id"], rows[column]]).diff().abs()[returns]
    # Signs are counted, so that no single wild value decides. By chance, neither is closer more often than the other.
    own, other = (to_other > _TIMES_CLOSER * to_own).sum(), (to_own > _TIMES_CLOSER * to_other).sum()
    return bool(own >= max(_FEWEST_RETURNS, _TIMES_CLOSER * other, returns.sum() / 3))


def _remedy(name: str, labels: list[str]) -> str:
    column = toml_value(name)
    return (
        f"If it names a measuring point, set tag = {column} for the source; if a state, running_when = "
        f"{{ column = {column}, values = {toml_value(labels[:1])} }}; if a load, list it in conditions as a number; "
        "if separate machines, split by it"
    )
