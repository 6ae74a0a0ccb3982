"""A run's artifacts in Prefect's UI: the assets to act on, the contest, the findings and the report."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from prefect.artifacts import create_markdown_artifact

from flows.night.outcome import ROWS_SHOWN, Outcome

_MOST_ROWS = 500
_LONGEST_CELL = 400
_SHOWN = {
    "assets-to-act-on": ("decisions", ("asset_id", "action", "failure_probability", "cost_of_delay", "reason")),
    "contest": ("policies", ("model", "status", "is_champion", "threshold", "expected_cost_rate", "note")),
    "findings": ("findings", ("severity", "source", "row", "asset_id", "message")),
}


def create_artifacts(outcomes: Sequence[Outcome], report: Path | None) -> None:
    for key, (table, columns) in _SHOWN.items():
        rows = [
            (outcome.run.fleet, *row)
            for outcome in outcomes
            if table in outcome.tables
            for row in outcome.tables[table][list(columns)].itertuples(index=False)
        ]
        if rows or table != "policies":
            limit = f"At most {ROWS_SHOWN} rows of a fleet are shown; `latest_{table}` in the warehouse has all."
            text = f"{markdown_table(('fleet', *columns), rows[:_MOST_ROWS])}\n\n{limit}" if rows else "None."
            create_markdown_artifact(text, key=key, description=key.replace("-", " ").capitalize())
    runs = [(run.fleet, run.as_of, run.status, run.model_version, run.message) for run in (o.run for o in outcomes)]
    text = markdown_table(("fleet", "as_of", "status", "model_version", "message"), runs)
    if report:
        # A browser follows no file: link from a web page, so the path also stands as text.
        text = f"[Open the report](<{report.as_uri()}>) at {escaped(str(report))}\n\n{text}"
    create_markdown_artifact(text, key="report", description="Report")


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *([_cell(value) for value in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def escaped(text: str) -> str:
    """Text that stays text in Markdown: no markup, HTML, link or end of a table cell."""
    return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", " ".join(text.split()))


def _cell(value: object) -> str:
    if pd.isna(value):  # type: ignore[call-overload]
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return escaped(str(value)[:_LONGEST_CELL])
