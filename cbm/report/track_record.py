"""Earlier nights' decisions against what then happened."""

from dataclasses import dataclass
from typing import Self

from cbm.report.axes import date_axis, linear_axis
from cbm.report.chart import Chart
from cbm.report.night import Night, Row

_MOST_LIVES = 25


@dataclass(frozen=True)
class TrackRecord:
    """Of the `failures` that a night could have warned of, the `warned` ones had a warning at their last decision.

    The `unjudged` failures came too long after the last night. They count neither way, even if they were warned of.

    Of the warnings that somebody has `checked`, the `confirmed` ones were found worn.
    """

    failures: int
    warned: int
    unjudged: int
    median_lead_time: float
    checked: int
    confirmed: int
    outcomes: dict[str, int]
    recent: list[Row]
    decisions: int
    predicted: float
    observed: int
    chart: Chart | None

    @classmethod
    def of(cls, night: Night) -> Self | None:
        """None while no outcome is known."""
        if "track_record" not in night.tables:
            return None
        lives, counts = night.tables["track_record"], night.tables["track_record_counts"]
        counts, checks = counts[counts["decisions"] > 0], night.tables["checked_warnings"]
        if not len(lives) and not len(counts) and not len(checks):
            return None
        is_unjudged = lives["event"].eq("failure") & ~lives["could_warn"]
        lives = lives[~is_unjudged]
        warned = lives[lives["outcome"] == "failed after a warning"]
        recent = lives.sort_values(["event", "last_as_of"], ascending=[True, False]).head(_MOST_LIVES)
        return cls(
            failures=int(lives["event"].eq("failure").sum()),
            warned=len(warned),
            unjudged=int(is_unjudged.sum()),
            median_lead_time=warned["warning_lead_time"].median(),
            checked=len(checks),
            confirmed=int(checks["confirmed"].sum()),
            outcomes=lives["outcome"].value_counts().sort_index().to_dict(),
            recent=list(recent.itertuples(index=False)),
            decisions=int(counts["decisions"].sum()),
            predicted=float(counts["predicted_failures"].sum()),
            observed=int(counts["observed_failures"].sum()),
            chart=_chart(night, list(counts.itertuples())) if len(counts) > 1 else None,
        )


def _chart(night: Night, counts: list[Row]) -> Chart:
    days = [row.as_of.toordinal() for row in counts]
    predicted, observed = [row.predicted_failures for row in counts], [row.observed_failures for row in counts]
    chart = Chart(
        "Predicted against observed failures",
        date_axis("Night of the forecast", days),
        linear_axis(
            f"Failures within {night.units.time(night.facts.inspection_interval)}", 0, predicted, observed, whole=True
        ),
    )
    return chart.line(days, predicted, "Predicted").crosses(days, observed, "Observed")
