"""A comparison as a page, as two spreadsheets, and as text for the terminal."""

from pathlib import Path
from typing import NamedTuple

from cbm.domain.economics import NEVER
from cbm.report.comparison import FIGURES, Comparison
from cbm.report.display import UNKNOWN, figure, is_known, method, percent
from cbm.report.pages import render
from cbm.report.spreadsheet import as_csv
from cbm.store.files import write_atomically
from cbm.support.wording import counted

_FIGURES_CSV, _ASSETS_CSV = "figures.csv", "assets.csv"


class Line(NamedTuple):
    """`difference` is empty where both sides read the same."""

    label: str
    present: str
    other: str
    difference: str


def write_comparison(comparison: Comparison, folder: Path) -> Path:
    """Returns the page."""
    lines = {fleet: _lines(comparison, fleet) for fleet in comparison.fleets}
    page = render("comparison.html", comparison=comparison, lines=lines, files=(_FIGURES_CSV, _ASSETS_CSV))
    write_atomically(folder / _FIGURES_CSV, as_csv(comparison.figures))
    write_atomically(folder / _ASSETS_CSV, as_csv(comparison.assets))
    write_atomically(folder / "index.html", page)
    return folder / "index.html"


def in_words(comparison: Comparison) -> str:
    """Only what differs."""
    rows = [("", comparison.present.path.name, comparison.other.path.name, "")]
    for fleet in comparison.fleets:
        changed = [line for line in _lines(comparison, fleet) if line.difference]
        rows.append((fleet if changed else f"{fleet}: the same", "", "", ""))
        rows += [(f"  {line.label}", line.present, line.other, line.difference) for line in changed]
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    table = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]).rstrip() for row in rows]
    settings = [f"{each.setting}: {each.present} -> {each.other}" for each in comparison.settings]
    assets = f"The action, deadline or day differs for {counted(len(comparison.assets), 'asset')}."
    return "\n".join([*(settings or ["No setting of the fleets or the plan differs."]), "", *table, "", assets])


def _lines(comparison: Comparison, fleet: str) -> list[Line]:
    present, other = (method(side.model_of(fleet) or UNKNOWN) for side in (comparison.present, comparison.other))
    lines = [Line("Method", present, other, "changed" * (present != other))]
    for row in comparison.figures[comparison.figures["fleet"] == fleet].itertuples():
        present, other = _shown(row.figure, row.present), _shown(row.figure, row.other)
        is_number = is_known(row.difference) and row.figure not in ("threshold", "availability")
        change = "+" * (row.difference > 0) + figure(row.difference) if is_number else "changed"
        lines.append(Line(FIGURES[row.figure], present, other, change * (present != other)))
    return lines


def _shown(name: str, value: float) -> str:
    if name == "threshold":
        return "never" if value >= NEVER else percent(value)
    return f"{figure(100 * value, 4)}%" if name == "availability" and is_known(value) else figure(value)
