"""Leakage: columns filled in after the fact. A model that learns from one looks perfect, and fails in service."""

import re

import numpy as np

from cbm.domain.histories import Histories
from cbm.sources.parsing.columns import Columns
from cbm.sources.parsing.extracts import Extract
from cbm.sources.problems import Problems
from cbm.support.arrays import FloatArray, IntArray
from cbm.support.groups import highest, lowest
from cbm.support.names import words_of

_OUTCOME_NAME = re.compile(
    r"\b(rul|ttf|eol|remaining (useful )?(life(time)?|days|hours|cycles|time)"
    r"|(life|days|hours|cycles|time) (left|remaining)|residual life|life (percent(age)?|pct|fraction)|"
    r"(to|until|till|before|at|of) fail(ure)?|will fail|fails? (with)?in"
    r"|fail(ure|ed)? (date|age|time|day|cycle|at|on|flag|label)|end of life)\b|^(fail(ure|ed)?|label)$"
)
_FEWEST_FAILURES = 3
_FEWEST_FOR_A_FLAG = 5
_EXACT = 0.01
"""How much scatter, against the scatter of the lives' lengths, still counts as a copy of them."""


def is_outcome_name(name: str) -> bool:
    return _OUTCOME_NAME.search(words_of(name)) is not None


def warn_of_unused_leakage(extracts: list[Extract], columns: Columns, problems: Problems) -> None:
    """A failure date is no number and would be left out anyway, but its presence says how the table was made."""
    names = {name for extract in extracts for name in extract.names if is_outcome_name(name)}
    for name in sorted(names.difference(*columns)):
        problems.note("warning", "gives_outcome_away", f"{name} is not used: its name says that it holds the outcome.")


def without_leakage(histories: Histories, named: tuple[str, ...], problems: Problems) -> Histories:
    kept = []
    for column, name in enumerate(histories.measurement_names):
        reason = _why_it_leaks(histories, column)
        if reason and name in named:
            message = f"{name} is used because you name it, but {reason}. Make sure that it is known at inspection."
            problems.note("warning", "gives_outcome_away", message)
        elif reason:
            message = f"{name} is left out: {reason}. If it is known at inspection, list it in measurements."
            problems.note("warning", "gives_outcome_away", message)
            continue
        kept.append(name)
    return histories.with_columns(tuple(kept), histories.condition_names)


def _why_it_leaks(histories: Histories, column: int) -> str | None:
    """The reason, if this measurement tells the outcome as no sensor could."""
    if is_outcome_name(histories.measurement_names[column]):
        return "its name says that it holds the outcome"
    values = histories.readings[:, column]
    present = ~np.isnan(values)
    rows = slice(None) if present.all() else present
    life, values, age = histories.life_of_row[rows], values[rows], histories.age[rows]
    failed = histories.failed[life]
    end_age = histories.end_age[life[failed]]
    if len(np.unique(life[failed])) < _FEWEST_FAILURES:
        return None
    # Remaining life is often capped, so the rows at the highest value are left out of the comparison.
    uncapped = values[failed] < values[failed].max()
    if _copies(values[failed][uncapped], (end_age - age[failed])[uncapped], end_age[uncapped]):
        return "it counts down to each failure"
    if _copies(values[failed], end_age, end_age):
        return "it holds each life's age at failure"
    return _why_it_marks_failures(histories, life, values)


def _copies(values: FloatArray, truth: FloatArray, end_age: FloatArray) -> bool:
    """Whether the values are the truth in some unit. Lives of one length would make any clock look so."""
    if len(np.unique(end_age)) < _FEWEST_FAILURES or not values.any() or not truth.any():
        return False
    values = values / np.abs(values).max()
    error = truth - values * (values @ truth) / (values @ values)
    return bool(error.std() < _EXACT * end_age.std() and abs(error.mean()) < 5 * _EXACT * end_age.std())


def _why_it_marks_failures(histories: Histories, life: IntArray, values: FloatArray) -> str | None:
    top, bottom = highest(life, values, len(histories)), lowest(life, values, len(histories))
    has_value, inspected = np.isfinite(top), histories.inspection_counts > 0
    failed, others = histories.failed & inspected, ~histories.failed & inspected
    if min(failed.sum(), others.sum()) < _FEWEST_FOR_A_FLAG:
        return None
    steady = (top == bottom)[has_value].all() and len(values) > has_value.sum()
    if steady and has_value[failed].all() and not has_value[histories.running].any():
        return "it has one value a life, and none for those still running"
    two_valued = np.isin(values, [values.min(), values.max()]).all()
    for marked in (top == values.max(), bottom == values.min()):
        if two_valued and steady and marked[failed].all() and not marked[others].any():
            return "it marks the lives that fail"
    return None
