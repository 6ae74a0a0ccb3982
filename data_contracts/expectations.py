"""Checking frames against their contracts with Great Expectations.

An expectation is slow however few rows it sees, and a night has hundreds of them. So the columns that have the same
kind of rule are stacked and checked at once; only where a stack fails is each of its columns checked alone, to name it.
"""

import sys
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import great_expectations as gx
import great_expectations.expectations as gxe
import numpy as np
import pandas as pd
from great_expectations.core.batch_definition import BatchDefinition
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.execution_engine import pandas_execution_engine

from data_contracts.schema import Column, Kind, Table

_TURN = threading.Lock()  # Great Expectations keeps its context and its active batch in shared state
_MOST_ROWS_IN_A_STACK = 250_000
_LONGEST_STACKED = 50_000
_IN_ORDER = {"column_A": "b", "column_B": "a", "or_equal": True, "ignore_row_if": "either_value_is_missing"}
_KINDS: dict[str, Kind] = {
    "string": "text",
    "floating": "number",
    "mixed-integer-float": "number",
    "integer": "integer",
    "boolean": "boolean",
    "date": "date",
    "datetime": "timestamp",
    "datetime64": "timestamp",
}


@dataclass(frozen=True, eq=False)
class _Check:
    """An expectation on `values`, as the columns `a` and `b`; `problem` says what it means if it fails.

    A message quotes from `shown`, if `values` only stand for it.
    """

    expectation: type[gxe.Expectation]
    arguments: dict[str, Any]
    values: list[pd.Series]
    problem: str = ""
    shown: list[pd.Series] | None = None

    @property
    def rows(self) -> int:
        return len(self.values[0])


def check_tables(frames: Mapping[str, pd.DataFrame], contracts: Mapping[str, Table]) -> list[str]:
    """Every way in which a frame breaks the contract of the same name, in plain words; empty if all hold."""
    violations = [f"{name}: no such table is declared." for name in frames if name not in contracts]
    declared = {name: frame for name, frame in frames.items() if name in contracts}
    with _TURN:
        columns = {name: list(frame.items()) for name, frame in declared.items()}
        shapes = {name: _shape_check(name, columns[name], contracts[name]) for name in declared}
        misshapen = _failures(list(shapes.values()))
        violations += [check.problem for check in misshapen]
        value_checks = [
            check
            for name, frame in declared.items()
            if len(frame) and shapes[name] not in misshapen
            for check in _value_checks(name, dict(columns[name]), contracts[name])
        ]
        violations += [_describe(check) for check in _failures(value_checks)]
        if any(check.rows > _LONGEST_STACKED for check in value_checks):
            _batches().get_batch({"dataframe": pd.DataFrame()})  # lets go of the last frame
    return violations


def _shape_check(name: str, columns: list[tuple[str, pd.Series]], table: Table) -> _Check:
    declared = {column.name: column.kind for column in table.columns}
    found = dict.fromkeys([*declared, *dict(columns)], "missing")
    for column, values in columns:
        found[column] = _kind(values, declared.get(column)) if found[column] == "missing" else "repeated"
    expected = [declared.get(column, "absent") for column in found]
    differences = "; ".join(
        f"column {column} is {kind}, and should be {wanted}"
        for (column, kind), wanted in zip(found.items(), expected, strict=True)
        if kind != wanted
    )
    kinds = [pd.Series(list(found.values()), dtype=object), pd.Series(expected, dtype=object)]
    pair: dict[str, Any] = {"column_A": "a", "column_B": "b"}
    return _Check(gxe.ExpectColumnPairValuesToBeEqual, pair, kinds, f"{name}: {differences}.")


def _kind(values: pd.Series, declared: Kind | None) -> str:
    """The kind of the values, which is the declared one wherever they can be stored as that without loss."""
    is_categorical = isinstance(values.dtype, pd.CategoricalDtype)
    inferred = pd.api.types.infer_dtype(values.cat.categories if is_categorical else values, skipna=True)
    kind = _KINDS.get(inferred, inferred)
    if declared and (kind == declared or (kind, declared) == ("integer", "number") or values.isna().all()):
        return declared
    if (kind, declared) == ("number", "integer") and (values.dropna().astype(float) % 1 == 0).all():
        return "integer"
    return kind


def _value_checks(name: str, given: Mapping[str, pd.Series], table: Table) -> Iterator[_Check]:
    columns = {column.name: _comparable(given[column.name], column) for column in table.columns}
    for column in table.columns:
        own, subject = [columns[column.name]], f"{name}.{column.name}"
        if not column.nullable:
            yield _Check(gxe.ExpectColumnValuesToNotBeNull, {"column": "a"}, own, f"{subject} is missing")
        if column.allowed:
            problem = f"{subject} is not one of {', '.join(column.allowed)}"
            yield _Check(gxe.ExpectColumnValuesToBeInSet, {"column": "a", "value_set": column.allowed}, own, problem)
        if column.kind in ("number", "integer"):
            low = -sys.float_info.max if column.minimum is None else float(column.minimum)
            high = sys.float_info.max if column.maximum is None else float(column.maximum)
            bounds = {"column": "a", "min_value": low, "max_value": high}
            yield _Check(gxe.ExpectColumnValuesToBeBetween, bounds, own, f"{subject} is not {_range_in_words(column)}")
    if table.key:
        problem = f"{name} repeats its key ({', '.join(table.key)})"
        numbers = _numbered([columns[key] for key in table.key], name)
        yield _Check(
            gxe.ExpectColumnValuesToBeUnique, {"column": "a"}, [numbers], problem, [given[key] for key in table.key]
        )
    for pair in table.ordered:
        values, problem = [columns[each] for each in pair], f"{name}.{pair[0]} exceeds {pair[1]}"
        yield _Check(gxe.ExpectColumnPairValuesAToBeGreaterThanB, _IN_ORDER, values, problem)


def _numbered(keys: list[pd.Series], table: str) -> pd.Series:
    """A number for each distinct key, far from other tables'. That is much quicker to check than several columns."""
    numbers = np.zeros(len(keys[0]), dtype=np.int64)
    for place, key in enumerate(keys):
        codes, values = pd.factorize(key.array, use_na_sentinel=False)
        numbers = (pd.factorize(numbers)[0] if place > 1 else numbers) * len(values) + codes
    return pd.Series(numbers + (zlib.crc32(table.encode()) << 30))


def _comparable(values: pd.Series, column: Column) -> pd.Series:
    """One dtype per kind, so that columns stack."""
    if column.kind in ("date", "timestamp"):
        return pd.to_datetime(values, utc=True)
    if column.kind == "text":
        return values if values.dtype == "str" else values.astype("str")
    return values if values.dtype == float else pd.Series(values.to_numpy(dtype=float, na_value=float("nan")))


def _range_in_words(column: Column) -> str:
    bounds = {"at least": column.minimum, "at most": column.maximum}
    return " and ".join(["finite", *(f"{words} {bound:g}" for words, bound in bounds.items() if bound is not None)])


def _failures(checks: list[_Check]) -> list[_Check]:
    failed = []
    for stack in _stacks(checks):
        if not _validate(quick := _stacked(stack)).success:
            failed += [check for check in stack if check is quick or not _validate(check).success]
    return failed


def _stacks(checks: list[_Check]) -> Iterator[list[_Check]]:
    by_kind: dict[object, list[_Check]] = defaultdict(list)
    for check in checks:
        by_kind[check if check.rows > _LONGEST_STACKED else (check.expectation, check.values[0].dtype)].append(check)
    for alike in by_kind.values():
        stack: list[_Check] = []
        rows = 0
        for check in alike:
            if stack and rows + check.rows > _MOST_ROWS_IN_A_STACK:
                yield stack
                stack, rows = [], 0
            stack.append(check)
            rows += check.rows
        yield stack


def _stacked(stack: list[_Check]) -> _Check:
    """One quick check that holds just if all of these do. Each row takes its column's own bounds or choices along."""
    first, rows = stack[0], [check.rows for check in stack]
    if first.expectation is gxe.ExpectColumnValuesToBeUnique and first.rows > _LONGEST_STACKED:
        # To sort millions of keys takes a tenth of the time that it takes to hash them.
        steps = pd.Series(np.diff(np.sort(first.values[0].to_numpy())))
        return _Check(gxe.ExpectColumnMinToBeBetween, {"column": "a", "min_value": 1}, [steps])
    if len(stack) == 1:
        return first
    values = [pd.concat(parts, ignore_index=True) for parts in zip(*(check.values for check in stack), strict=True)]
    if first.expectation is gxe.ExpectColumnValuesToBeBetween:
        low, high = (np.repeat([check.arguments[end] for check in stack], rows) for end in ("min_value", "max_value"))
        pairs = [pd.Series(np.append(low, values[0])), pd.Series(np.append(values[0], high))]
        return _Check(gxe.ExpectColumnPairValuesAToBeGreaterThanB, _IN_ORDER, pairs)
    if first.expectation is gxe.ExpectColumnValuesToBeInSet:
        choices = [f"{place}:{each}" for place, check in enumerate(stack) for each in check.arguments["value_set"]]
        places = pd.Series([f"{place}:" for place in range(len(stack))]).repeat(rows).reset_index(drop=True)
        return _Check(first.expectation, {"column": "a", "value_set": choices}, [places + values[0]])
    return _Check(first.expectation, first.arguments, values)


def _describe(check: _Check) -> str:
    result = _validate(check, "SUMMARY").result
    count, row = result["unexpected_count"], result["partial_unexpected_index_list"][0]
    shown = ", ".join(str(each.iloc[row]) for each in check.shown or check.values if pd.notna(each.iloc[row]))
    rows = f"row {row + 1}" if count == 1 else f"{count:,} rows, first in row {row + 1}"
    return f"{check.problem} in {rows}{f': {shown}' if shown else ''}."


def _validate(
    check: _Check, result_format: Literal["BOOLEAN_ONLY", "SUMMARY"] = "BOOLEAN_ONLY"
) -> gx.core.ExpectationValidationResult:
    frame = pd.DataFrame({name: each.array for name, each in zip("ab", check.values, strict=False)}, copy=False)
    batch = _batches().get_batch({"dataframe": frame})
    return batch.validate(check.expectation(**check.arguments), result_format=result_format)


@cache
def _batches() -> BatchDefinition:
    # It would fingerprint every batch, which takes as long as checking it, for a marker that we never read.
    pandas_execution_engine.HASH_THRESHOLD = 0
    configuration = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(mode="ephemeral", project_config=configuration)
    return (
        context.data_sources.add_pandas("cbm").add_dataframe_asset("rows").add_batch_definition_whole_dataframe("all")
    )
