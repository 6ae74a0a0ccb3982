"""Checking what a caller passes, so that a mistake gets its remedy and no bare TypeError."""

import copy
import operator
import os
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from cbm.support.clock import today
from cbm.support.errors import ConfigurationError

AsOf = date | str | np.datetime64 | None
HistoriesLike = pd.DataFrame | str | os.PathLike[str] | Mapping[str, Any] | list[Any] | None
"""A table, or what cbm.toml takes for a source."""


def as_night(as_of: object, timezone: str | None, name: str = "as_of") -> date:
    """A moment counts for its whole day, on the plant's clocks if both have a zone."""
    if as_of is None or as_of is False or (isinstance(as_of, str) and not as_of):
        return today(timezone) if timezone else date.today()
    moment = as_of
    with suppress(ValueError, NotImplementedError):
        if isinstance(as_of, str):
            moment = datetime.fromisoformat(as_of.strip())
        elif isinstance(as_of, np.datetime64):
            moment = pd.Timestamp(as_of).date()
    if not isinstance(moment, date) or moment is pd.NaT:
        raise ConfigurationError(
            f'{name}: {as_of!r} is no date. Give a date, a datetime, or text such as "2024-06-30".'
        )
    if isinstance(moment, datetime):
        return (moment.astimezone(ZoneInfo(timezone)) if moment.tzinfo and timezone else moment).date()
    return moment


def as_seed(seed: Any) -> int:
    with suppress(TypeError, ValueError):
        if (number := int(seed) if isinstance(seed, str) else operator.index(seed)) >= 0:
            return number
    raise ConfigurationError(f"seed: {seed!r} is no whole number from 0 up.")


def as_path(path: Any) -> Path:
    """With its links followed, since saving replaces what has that name."""
    with suppress(TypeError, ValueError, RuntimeError, OSError):
        if path != "":
            resolved = Path(path).expanduser().resolve()
            resolved.exists()  # It raises for a name that the system refuses.
            return resolved
    raise ConfigurationError(f"path: {path!r} is no path that can be used. Give it as text or as a pathlib.Path.")


def as_kept(given: Any) -> Any:
    """A copy of a setting that later edits of the caller's leave alone."""
    if isinstance(given, Mapping):
        return {key: as_kept(value) for key, value in given.items()}
    return list(map(as_kept, given)) if isinstance(given, list | tuple) else copy.copy(given)


def anchored(source: Any) -> Any:
    """A source whose path holds in any working folder."""
    if isinstance(source, list):
        return list(map(anchored, source))
    if isinstance(source, dict):
        return source | {key: anchored(source[key]) for key in source if key == "path"}
    return str(Path(source).expanduser().absolute()) if is_source(source) and "://" not in str(source) else source


def is_source(given: object) -> bool:
    """Whether it says where the rows are, as cbm.toml does, and does not hold them."""
    if isinstance(given, list | tuple):
        return bool(given) and all(map(is_source, given))
    if isinstance(given, Mapping):
        return not {"path", "table", "query", "database"}.isdisjoint(given)
    return isinstance(given, str | os.PathLike)


def as_arrow(name: str, frame: object) -> pa.Table:
    """Through DuckDB, which takes any library's data frame, and turns a column of mixed values into text."""
    if isinstance(frame, pd.DataFrame):
        # An index that would turn input by age into input by calendar is no part of the table.
        wanted = [] if {"timestamp", "age"}.intersection(frame) else ["timestamp", "age"]
        keys = [name for name in frame.index.names if name in ("asset_id", *wanted) and name not in frame]
        frame = frame.reset_index(keys) if keys else frame
    try:
        with duckdb.connect() as memory:
            return memory.register("given", frame).sql("FROM given").to_arrow_table()
    except (duckdb.Error, TypeError, ValueError) as error:
        cause = str(error).partition("\n")[0] if hasattr(frame, "columns") else f"it is a {type(frame).__name__}"
        raise ConfigurationError(
            f"{name} cannot be read ({cause}). Give a data frame with named columns, or the path of a file."
        ) from None
