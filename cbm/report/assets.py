"""The work list, and the charts of each asset that has its evidence published."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cbm.domain.economics import NEVER
from cbm.report.alarm import PlainAlarm
from cbm.report.axes import linear_axis, probability_axis, time_axis
from cbm.report.chart import Chart
from cbm.report.display import percent, typed
from cbm.report.night import Night, Row

MOST_ROWS = 2_000


@dataclass(frozen=True)
class Job:
    """A line of the work list."""

    decision: Row
    charts: list[Chart]
    effects: list[Row]


def work_list(night: Night) -> list[Job]:
    detailed = night.tables["asset_risk"]["asset_id"].unique()
    risk, readings, effects, survival = (
        dict(iter(night.tables[name][night.tables[name]["asset_id"].isin(detailed)].groupby("asset_id")))
        for name in ("asset_risk", "asset_readings", "reading_effects", "survival_curves")
    )
    bands = dict(iter(night.tables["reading_bands"].groupby("measurement")))
    rule = PlainAlarm.of(night).chart_line(night)
    jobs = []
    for decision in night.decisions.head(MOST_ROWS).itertuples(index=False):
        asset, charts = decision.asset_id, []
        moved = sorted(effects[asset].itertuples() if asset in effects else [], key=lambda row: -abs(row.rul_change))
        if asset in risk:
            charts.append(_risk_chart(night, risk[asset], decision.threshold))
        if asset in survival:
            charts.append(_survival_chart(night, survival[asset], decision))
        if asset in readings:
            place = {row.measurement: number for number, row in enumerate(moved)}
            series = sorted(readings[asset].groupby("measurement"), key=lambda own: place.get(own[0], len(place)))
            charts += [_readings_chart(night, name, own, bands[name], rule) for name, own in series]
        jobs.append(Job(decision, charts, moved))
    return jobs


def _risk_chart(night: Night, risk: pd.DataFrame, threshold: float) -> Chart:
    age, probability = risk["age"].to_numpy(), risk["failure_probability"].to_numpy()
    limit = [threshold] if 0 < threshold < NEVER else []
    floor = max((threshold if limit else probability.max()) / 100, 1e-12)
    chart = Chart(
        "Chance of failure over time",
        time_axis(f"Age ({night.units.time_unit})", age),
        probability_axis(
            f"Within {night.units.time(night.facts.inspection_interval)}", probability, limit, floor=floor
        ),
    )
    if limit:
        chart.horizontal_line(threshold, f"Replace above {percent(threshold)} (Pr*)")
    return chart.line(age, probability, "This asset").dots(age[-1:], probability[-1:])


def _survival_chart(night: Night, curve: pd.DataFrame, decision: Row) -> Chart:
    # The published curve steps by whole intervals; the quantiles give it a shape where the end is nearer than that.
    # A `rul_p10` of 0 is a caution, and no point of the curve.
    quantiles = np.array([[decision.rul_p10, 90], [decision.rul_p50, 50], [decision.rul_p90, 10]])
    points = np.vstack([[0, 100], quantiles[quantiles[:, 0] > 0], curve[["horizon", "survival"]] * [1, 100]])
    horizon, survival = points[np.argsort(points[:, 0], kind="stable")].T
    shown = np.count_nonzero(survival > 1) + 1
    horizon, survival = horizon[:shown], survival[:shown]
    seen = len(horizon)
    if curve["extrapolated"].any():
        seen = int((horizon <= curve["horizon"].where(~curve["extrapolated"], 0).max()).sum())
    chart = Chart(
        "Survival if left in service",
        time_axis(f"From now ({night.units.time_unit})", horizon),
        linear_axis("Chance of still working", [0, 100], suffix="%"),
    ).line(horizon[:seen], survival[:seen], "This asset" if seen > 1 else "")
    return (
        chart.line(horizon[seen - 1 :], survival[seen - 1 :], "Extrapolated", "other") if seen < len(horizon) else chart
    )


def _readings_chart(night: Night, name: str, own: pd.DataFrame, band: pd.DataFrame, rule: Row | None) -> Chart:
    age, reading, is_outlier = (own[column].to_numpy() for column in ("age", "reading", "is_outlier"))
    fleet_age, low, median, high = band[["age", "reading_p10", "reading_p50", "reading_p90"]].to_numpy().T
    limit = [night.facts.alarm_limit] if night.facts.alarm_measurement == name else []
    learned = [rule.alarm_limit] if rule and rule.measurement == name else []
    chart = Chart(
        f"{name} against the fleet",
        time_axis(f"Age ({night.units.time_unit})", age, fleet_age),
        linear_axis("Reading, in its own unit", reading, low, high, limit, learned),
    )
    chart.band(fleet_age, low, high, "Middle 80% of the fleet").line(fleet_age, median, style="fleet")
    if limit:
        chart.horizontal_line(limit[0], "Alarm limit")
    if rule and learned:
        label = f"Replace {rule.direction} {typed(rule.alarm_limit)}, once smoothed"
        chart.horizontal_line(rule.alarm_limit, label, "other" if limit else "limit")
    chart.line(age[~is_outlier], reading[~is_outlier], "This asset")
    return chart.crosses(age[is_outlier], reading[is_outlier], "Outlier")
