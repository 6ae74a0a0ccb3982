"""The work list and the work plan as CSV files that are safe to open in a spreadsheet."""

import pandas as pd

from cbm.report.night import Night
from cbm.report.work import Work
from cbm.store.added_columns import ADDED_COLUMNS
from data_contracts.scoring import DECISIONS
from data_contracts.work_plan import WORK_PLAN

# Where the list separator is a semicolon, a spreadsheet also starts a cell in the middle of our text.
_FORMULA_START = '(^|[;\t\r\n])([\\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])'


def work_list_csv(night: Night) -> bytes:
    """Every asset, most urgent first."""
    facts = night.facts
    # Newer columns come last, since a sheet may refer to the others by their letters.
    newer = [name for added in ADDED_COLUMNS for name in added["decisions"]]
    columns = [name for name in DECISIONS.column_names if name not in newer]
    table = night.decisions.assign(time_unit=facts.time_unit, currency=facts.currency)
    table = table[["fleet", "as_of", *columns, "time_unit", "currency", *newer]]
    table.insert(0, "rank", range(1, len(table) + 1))
    return _as_csv(table)


def work_plan_csv(work: Work) -> bytes:
    """Every job by its day, and then those that have none."""
    return _as_csv(work.jobs[["fleet", "as_of", *WORK_PLAN.column_names]].reset_index(drop=True))


def _as_csv(table: pd.DataFrame) -> bytes:
    """Text that would be read as a formula gets an apostrophe in front."""
    for name in table.columns:
        if isinstance(table[name].dtype, pd.StringDtype):
            table[name] = table[name].str.replace(_FORMULA_START, r"\1'\2", regex=True)
    # The byte-order mark tells Excel that this is UTF-8.
    return table.to_csv(index=False, float_format="%.8g", lineterminator="\r\n").encode("utf-8-sig")
