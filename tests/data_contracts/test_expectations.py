from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_contracts.expectations import check_tables
from data_contracts.outputs import PUBLISHED_TABLES
from data_contracts.schema import Column, Table, amount, count, flag, number, probability, text
from tests.support.tables import example_frame, example_tables

PARTS = Table(
    "parts",
    "A table with every rule.",
    (
        text("name", ""),
        text("state", "", nullable=True, allowed=("new", "worn")),
        amount("low", "", nullable=True),
        number("high", "", nullable=True),
        probability("share", ""),
        count("spares", "", nullable=True),
        flag("is_fitted", ""),
        Column("since", "date", ""),
        Column("seen", "timestamp", ""),
    ),
    key=("name", "since"),
    ordered=(("low", "high"),),
)


def check(frame):
    return check_tables({"parts": frame}, {"parts": PARTS})


@pytest.mark.parametrize("rows", [0, 5])
def test_valid_tables_pass_silently_and_write_nothing(rows, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert check_tables(example_tables(rows=rows), PUBLISHED_TABLES) == []
    assert capfd.readouterr() == ("", "")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("columns", "violation"),
    [
        ({"name": ["a", None, "c"]}, "parts.name is missing in row 2."),
        ({"share": [np.nan, 0, np.nan]}, "parts.share is missing in 2 rows, first in row 1."),
        ({"is_fitted": [True, False, None]}, "parts.is_fitted is missing in row 3."),
        ({"state": ["new", None, "Worn"]}, "parts.state is not one of new, worn in row 3: Worn."),
        ({"share": [0, 1, 1.5]}, "parts.share is not finite and at least 0 and at most 1 in row 3: 1.5."),
        ({"high": [1, np.inf, 1]}, "parts.high is not finite in row 2: inf."),
        ({"spares": [0, -1, None]}, "parts.spares is not finite and at least 0 in row 2: -1.0."),
        ({"low": [None, 2, 1], "high": [0, 1, None]}, "parts.low exceeds high in row 2: 2.0, 1.0."),
        ({"spares": [0, 1.5, 2]}, "parts: column spares is number, and should be integer."),
        ({"name": [1, 2, 3]}, "parts: column name is integer, and should be text."),
        ({"is_fitted": [0, 1, 1]}, "parts: column is_fitted is integer, and should be boolean."),
        ({"extra": [1.5, 2, 3]}, "parts: column extra is number, and should be absent."),
        ({"name": ["a", "b", "b"], "since": date(2025, 1, 1)}, "parts repeats its key (name, since) in 2 rows"),
    ],
)
def test_each_broken_rule_is_named(columns, violation):
    (found,) = check(example_frame(PARTS, **columns).set_axis([7, 7, 3]))
    assert found.startswith(violation)


def test_missing_and_repeated_columns_and_unknown_tables_are_named():
    frame = example_frame(PARTS).rename(columns={"low": "high"})
    assert check_tables({"parts": frame, "other": frame}, {"parts": PARTS}) == [
        "other: no such table is declared.",
        "parts: column low is missing, and should be number; column high is repeated, and should be number.",
    ]


def test_any_dtype_that_holds_the_kind_passes():
    frame = example_frame(
        PARTS,
        name=pd.Categorical(["a", "b", "c"]),
        state=None,
        low=pd.array([0, None, 1], dtype="Float64"),
        high=np.array([1, 2, 3], dtype=np.int32),
        spares=[1.0, np.nan, 2.0],
        is_fitted=pd.array([True, False, True], dtype="boolean"),
    )
    assert check(frame) == []


def test_one_bad_row_in_each_column_of_a_table_too_large_for_one_stack_is_found():
    readings = pd.DataFrame(np.zeros((200_000, 3)), columns=["x", "y", "z"])
    readings.iloc[-1] = np.inf
    contract = Table("readings", "", tuple(number(name, "", nullable=True) for name in readings))
    assert check_tables({"readings": readings}, {"readings": contract}) == [
        f"readings.{name} is not finite in row 200000: inf." for name in readings
    ]


def test_one_repeated_key_in_a_table_too_large_for_one_stack_is_found():
    readings = pd.DataFrame({"x": np.arange(200_000.0)[::-1]})
    contract = {"readings": Table("readings", "", (number("x", ""),), key=("x",))}
    assert check_tables({"readings": readings}, contract) == []
    readings.iloc[-1] = 7
    assert check_tables({"readings": readings}, contract) == [
        "readings repeats its key (x) in 2 rows, first in row 199993: 7.0."
    ]


REQUIRED = [(table.name, c.name) for table in PUBLISHED_TABLES.values() for c in table.columns if not c.nullable]


@settings(max_examples=2)
@given(st.sampled_from(REQUIRED), st.integers(0, 2))
def test_a_fault_in_a_stack_is_put_down_to_its_own_column(place, row):
    table, column = place
    tables = example_tables({table, "decisions", "lives"})
    tables[table][column] = tables[table][column].astype(object).mask(tables[table].index == row)
    assert check_tables(tables, PUBLISHED_TABLES) == [f"{table}.{column} is missing in row {row + 1}."]


def test_a_stack_holds_each_column_to_its_own_choices_and_bounds():
    columns = (text("a", "", allowed=("x",)), text("b", "", nullable=True, allowed=("y",)))
    contract = {"mixed": Table("mixed", "", (*columns, probability("c", ""), number("d", "")))}
    sound = pd.DataFrame({"a": ["x", "x"], "b": ["y", None], "c": [0.0, 1.0], "d": [-3.0, 7.0]})
    assert check_tables({"mixed": sound}, contract) == []
    assert check_tables({"mixed": sound.assign(a=["x", "y"], c=[-3.0, 1.0])}, contract) == [
        "mixed.a is not one of x in row 2: y.",
        "mixed.c is not finite and at least 0 and at most 1 in row 1: -3.0.",
    ]


def test_threads_get_their_own_answers():
    frames = [example_frame(PARTS, high=[1, 1, np.inf if position % 2 else 1]) for position in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert [len(found) for found in pool.map(check, frames)] == [0, 1, 0, 1]
