"""The work list, the work plan and the proposed jobs as CSV files that are safe to open in a spreadsheet."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cbm.config.plan import IMPORT_COLUMNS, ImportFile
from cbm.report.night import Night
from cbm.report.work import Work, title_of
from cbm.store.added_columns import ADDED_COLUMNS
from cbm.support.formulas import FORMULA_START, as_text
from data_contracts.scoring import DECISIONS
from data_contracts.work_plan import WORK_PLAN

_PRIORITIES = {"replace_failed": 1, "replace": 2}


def work_list_csv(night: Night) -> bytes:
    """Every asset, most urgent first."""
    facts = night.facts
    # Newer columns come last, since a sheet may refer to the others by their letters.
    newer = [name for added in ADDED_COLUMNS for name in added.get("decisions", ())]
    columns = [name for name in DECISIONS.column_names if name not in newer]
    added = {"rank": range(1, len(night.decisions) + 1), "time_unit": facts.time_unit, "currency": facts.currency}
    return as_csv(
        night.decisions.assign(**added)[["rank", "fleet", "as_of", *columns, "time_unit", "currency", *newer]]
    )


def work_plan_csv(work: Work) -> bytes:
    """Every job by its day, and then those that have none."""
    return as_csv(work.jobs[["fleet", "as_of", *WORK_PLAN.column_names]].reset_index(drop=True))


def proposed_jobs_csv(work: Work, layout: ImportFile) -> bytes:
    """For a maintenance system to import: the jobs that nobody has answered."""
    jobs = work.jobs[work.jobs["status"] == "proposed"].reset_index(drop=True)
    jobs = jobs.assign(
        description=pd.Series(map(title_of, jobs.itertuples()), dtype="str"),
        priority=jobs["action"].map(_PRIORITIES).fillna(len(_PRIORITIES) + 1).astype(int),
        **{
            name: pd.to_datetime(jobs[name]).dt.strftime(layout.date_format)
            for name in ("planned_for", "ends_on", "due_on")
        },
    )
    table = jobs[list(layout.columns or IMPORT_COLUMNS)].rename(columns=layout.columns)
    for name, value in layout.constants.items():
        table[name] = value
    # Few importers can read a cell of several lines.
    return as_csv(table.replace(r"\s*[\r\n]\s*", " ", regex=True), layout.separator)


def as_csv(table: pd.DataFrame, separator: str = ",") -> bytes:
    """Put together with Arrow, since pandas takes ten times as long over a large fleet."""
    cells = [_cells(column, separator) for _, column in table.items()]
    lines = pc.binary_join_element_wise(*cells, pa.scalar(separator, pa.large_string()))
    header = separator.join(_cells(table.columns.to_series(), separator).to_pylist())
    # The byte-order mark tells Excel that this is UTF-8.
    return b"\r\n".join([header.encode("utf-8-sig"), *lines.cast(pa.large_binary()).to_pylist(), b""])


def _cells(column: pd.Series, separator: str) -> pa.Array:
    """Each distinct value is written out once."""
    codes, values = column.array.factorize()
    if column.dtype.kind == "f":
        texts = pa.array(map("{:.8g}".format, (np.asarray(values) + 0.0).tolist()), pa.large_string())
    elif column.dtype == "str":
        texts = _as_safe_text(pa.chunked_array(pa.array(values, pa.large_string())).combine_chunks(), separator)
    else:
        texts = pa.array(map(str, values.tolist()), pa.large_string())
        texts = _as_safe_text(texts, separator) if column.dtype.kind == "O" else texts
    return texts.take(pa.array(codes, mask=codes < 0)).fill_null("")


def _as_safe_text(texts: pa.Array, separator: str) -> pa.Array:
    """Text that would be read as a formula gets an apostrophe in front."""
    is_formula = pc.match_substring_regex(texts, FORMULA_START)
    mended = pa.array(map(as_text, texts.filter(is_formula).to_pylist()), texts.type)
    texts = pc.replace_with_mask(texts, is_formula, mended)
    quote, nothing = (pa.scalar(each, texts.type) for each in ('"', ""))
    quoted = pc.binary_join_element_wise(quote, pc.replace_substring(texts, '"', '""'), quote, nothing)
    return pc.if_else(pc.match_substring_regex(texts, f'[{separator}"\r\n]'), quoted, texts)
