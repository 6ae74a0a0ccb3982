"""One night under two configurations: the figures of each, and the assets whose advice or day differs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd

from cbm.config.differences import Difference
from cbm.report.display import ACTION_WORDS
from cbm.support.frames import Tables
from data_contracts.scoring import URGENT_ACTIONS

FIGURES = {
    "replace": "Assets to replace now",
    **{action: f"Assets to {ACTION_WORDS[action].lower()}" for action in ("prepare", "inspect")},
    "threshold": "Threshold",
    "replacement_age": "Replacement age",
    "cost_rate": "Cost per asset and unit of time",
    "spares": "Spares to hold",
    "yearly_cost": "Cost a year, over five",
    "yearly_replacements": "Planned replacements a year",
    "yearly_failures": "Failures a year",
    "availability": "Availability",
    "jobs": "Jobs with a day",
    "late_jobs": "Jobs that are late or have no day",
    "delay_cost": "Cost of missing the best days",
    "setup_saving": "Saved by shared stops",
    "parts_to_order": "Parts to order",
    "shutdown_risks": "Assets that will not last until a shutdown",
}
_COMPARED = ["action", "replace_by_age", "replace_by", "planned_for"]


@dataclass(frozen=True)
class Side:
    """`tables` and where each fleet's model came from, its `origins`, are by fleet."""

    path: Path
    tables: dict[str, Tables]
    origins: dict[str, str]

    def model_of(self, fleet: str) -> str | None:
        return self.tables[fleet]["fleets"]["model"].iloc[0] if fleet in self.tables else None


@dataclass(frozen=True)
class Comparison:
    night: date
    present: Side
    other: Side
    settings: list[Difference]

    @property
    def fleets(self) -> list[str]:
        return list(self.present.tables | self.other.tables)

    @cached_property
    def figures(self) -> pd.DataFrame:
        """A row per `fleet` and `figure` that either side has, with `present`, `other` and their `difference`."""
        rows = []
        for fleet in self.fleets:
            sides = [
                dict(_figures(each.tables[fleet])) if fleet in each.tables else {}
                for each in (self.present, self.other)
            ]
            rows += [(fleet, name, *(float(own.get(name, math.nan)) for own in sides)) for name in FIGURES]
        table = pd.DataFrame(rows, columns=["fleet", "figure", "present", "other"])
        table = table.dropna(subset=["present", "other"], how="all", ignore_index=True)
        return table.assign(difference=table["other"] - table["present"])

    @cached_property
    def assets(self) -> pd.DataFrame:
        """Those whose action, deadline or day differs: changed actions first, then changed days, the nearest first."""
        ours, theirs = map(_assets, (self.present, self.other))
        both = ours.merge(theirs, how="outer", on=["fleet", "asset_id"], suffixes=("_present", "_other"))

        def differs(name: str) -> pd.Series:
            first, second = both[f"{name}_present"], both[f"{name}_other"]
            return (first != second) & (first.notna() | second.notna())

        order = pd.DataFrame({name: ~differs(name) for name in ("action", "planned_for")})
        order["wait"] = both[["wait_present", "wait_other"]].astype(float).min(axis=1)
        changed = order[pd.concat(map(differs, _COMPARED), axis=1).any(axis=1)].sort_values(list(order), kind="stable")
        columns = [f"{name}_{side}" for name in _COMPARED for side in ("present", "other")]
        return both.loc[changed.index, ["fleet", "asset_id", *columns]].reset_index(drop=True)


def _figures(tables: Tables) -> Iterator[tuple[str, float]]:
    decisions, champion, budget = tables["decisions"], tables["policies"].query("is_champion").iloc[0], tables["budget"]
    yield "replace", decisions["count"][decisions["action"].isin(URGENT_ACTIONS)].sum()
    for action in ("prepare", "inspect"):
        yield action, decisions["count"][decisions["action"] == action].sum()
    yield from champion[["threshold", "replacement_age"]].items()
    yield "cost_rate", champion["expected_cost_rate"]
    yield "spares", tables["outlook"]["spares"].iloc[0]
    yield "yearly_cost", budget["expected_cost"].mean()
    yield "yearly_replacements", budget["replacements"].mean()
    yield "yearly_failures", (budget["failures"] + budget["repairs"]).mean()
    yield "availability", budget["availability"].mean()
    if (jobs := tables.get("work_plan")) is not None:
        day, due = (pd.to_datetime(jobs[name]) for name in ("planned_for", "due_on"))
        yield "jobs", jobs["count"][day.notna()].sum()
        yield "late_jobs", jobs["count"][day.isna() | (day > due)].sum()
        yield from jobs[["delay_cost", "setup_saving", "parts_to_order"]].sum().items()
        yield "shutdown_risks", tables["shutdown_risks"]["count"].sum()


def _assets(side: Side) -> pd.DataFrame:
    parts = []
    for fleet, tables in side.tables.items():
        rows = tables["decisions"].assign(fleet=fleet, wait=lambda own: own["replace_by_age"] - own["age"])
        if (jobs := tables.get("work_plan")) is not None:
            rows = rows.merge(jobs.drop_duplicates("asset_id")[["asset_id", "planned_for"]], how="left")
        parts.append(rows)
    table = pd.concat(parts) if parts else pd.DataFrame()
    return table.reindex(columns=["fleet", "asset_id", "wait", *_COMPARED]).astype({"fleet": "str", "asset_id": "str"})
