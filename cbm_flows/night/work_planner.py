"""The step after all fleets: plan the plant's work from their newest decisions, and publish that."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from cbm.config.plan import DAYS_TO_A_SHUTDOWN, PlanSettings
from cbm.config.plant import Configuration
from cbm.planning.work.jobs import FleetWork
from cbm.planning.work.planner import plan_work
from cbm.sources.answers import NO_SUCH_ASSET, OF_ANOTHER_FLEET
from cbm.sources.formats.loading import Query
from cbm.sources.shutdowns import read_shutdowns
from cbm.sources.stock import read_stock
from cbm.store.runs import WAS_PUBLISHED, RunRecord
from cbm.store.warehouse.export import export_night
from cbm.store.warehouse.nights import Warehouse
from cbm.support.frames import Tables, as_table
from cbm.support.names import listing, name_key
from cbm.support.wording import counted
from cbm_flows.night.gates import check_output
from cbm_flows.night.plant import Plant
from data_contracts.outputs import stamped
from data_contracts.scoring import FINDINGS
from data_contracts.work_plan import INSPECTION_PLAN, PLAN_DAYS, PLANS, WORK_PLAN, WORK_PLAN_TABLES

_NOT_KEPT, _OF_NO_FLEET = "answer_not_kept", "answer_of_no_fleet"
_OF_A_NIGHT = ("fleets", "decisions", "delay_costs", "signals", "given_answers", "findings")


class WorkPlanner:
    """It plans every configured fleet that has decisions, whether or not that fleet was run tonight."""

    def __init__(self, plant: Plant, night: date) -> None:
        self._plant, self._night, self._warehouse = plant, night, plant.publisher.warehouse

    def plan(self, settings: PlanSettings) -> dict[str, Tables]:
        shutdowns = read_shutdowns(self._plant.configuration)
        configuration, query = self._plant.configuration, self._plant.publisher.query
        with self._warehouse.at_once() as warehouse:
            works = [self._work_of(warehouse, name, bool(shutdowns)) for name in configuration.fleets]
        fleets = [with_stock(work, configuration, query, self._night) for work in works if work]
        tables = plan_work(fleets, settings, shutdowns, self._night) if fleets else {}
        strays = _answers_of_no_fleet(fleets)
        for work in fleets:
            tables[work.name] |= self._findings(work, tables[work.name][WORK_PLAN.name], strays)
            check_output(tables[work.name])
        self._publish(tables)
        return tables

    def record_failure(self, message: str, runs: Sequence[RunRecord]) -> None:
        """The last plan stays as it is, on the page and for the next plan to keep its days. `runs` are tonight's."""
        tables, failure = {}, {"status": "failed", "message": message, "input_digest": None}
        for name in (name for name in self._warehouse.fleets() if name in self._plant.configuration.fleets):
            last = self._warehouse.read(PLANS.name, name, self._night)
            tables[name] = {PLANS.name: as_table(PLANS, last.assign(**failure) if len(last) else [failure])}
        self._publish(tables)
        for run in (run for run in runs if run.status in WAS_PUBLISHED):
            self._plant.publisher.finish(replace(run, message=f"{run.message} {message}".lstrip()))

    def withdraw(self) -> None:
        """Without `[plan]`, an earlier plan must not stay the newest."""
        empty = {table.name: as_table(table, []) for table in WORK_PLAN_TABLES}
        empty[PLANS.name] = as_table(PLANS, [{"status": "off", "message": ""}])
        self._publish(
            {name: empty for name in self._warehouse.planned_fleets() if name in self._plant.configuration.fleets}
        )

    def export(self, tables: dict[str, Tables]) -> None:
        if destination := self._plant.configuration.export:
            for run, own in self._stamped(tables):
                export_night(destination, run, own, is_attempt=False)

    def _work_of(self, warehouse: Warehouse, name: str, has_shutdowns: bool) -> FleetWork | None:
        names = [*_OF_A_NIGHT, *(each.name for each in WORK_PLAN_TABLES)]
        read = warehouse.read_tables(names + ["survival_curves"] * has_shutdowns, name, self._night)
        if read["fleets"].empty:
            return None
        settings, is_replanned = (
            self._plant.configuration.fleets[name].jobs,
            self._night in set(read[PLAN_DAYS.name].as_of),
        )
        own = read["fleets"].iloc[0], read["decisions"], read["delay_costs"], read[WORK_PLAN.name]
        return FleetWork(name, settings, *own, read, is_replanned)

    def _findings(self, work: FleetWork, jobs: pd.DataFrame, strays: pd.DataFrame) -> Tables:
        """Tonight's, with those on the answers that only the plan can make, since it sees all fleets."""
        found, conflicts = work.table(FINDINGS.name), jobs.dropna(subset="conflict").drop_duplicates("asset_id")
        conflicts = conflicts[["asset_id"]].assign(
            severity="warning", check_name=_NOT_KEPT, message=conflicts["conflict"]
        )
        strays = strays[strays["fleet"] == work.name].assign(
            severity="error", check_name=_OF_NO_FLEET, message=NO_SUCH_ASSET
        )
        is_ours = found["check_name"].isin([_NOT_KEPT, _OF_NO_FLEET])
        if work.facts["as_of"] != self._night or not (len(conflicts) or len(strays) or is_ours.any()):
            return {}
        rows = [as_table(FINDINGS, each) for each in (strays, conflicts, found[~is_ours])]
        return {FINDINGS.name: pd.concat(rows, ignore_index=True)}

    def _stamped(self, tables: dict[str, Tables]) -> list[tuple[RunRecord, Tables]]:
        return [
            (RunRecord(self._plant.run_id, self._night, name, self._plant.command), own) for name, own in tables.items()
        ]

    def _publish(self, tables: dict[str, Tables]) -> None:
        if tables:
            self._plant.publisher.publish_together(self._stamped(tables))


def with_stock(work: FleetWork, configuration: Configuration, query: Query, night: date) -> FleetWork:
    """An order without a date is taken to have been placed tonight."""
    if work.settings.stock is None:
        return work
    stock = read_stock(work.name, configuration.fleets[work.name], query)
    soonest = night + timedelta(min(work.lead_days, DAYS_TO_A_SHUTDOWN))
    spares = {"spares_in_stock": stock.in_stock, "spares_on_order": tuple(day or soonest for day in stock.arrivals)}
    return replace(work, settings=work.settings.model_copy(update=spares), is_in_stores=stock.is_listed)


def _answers_of_no_fleet(fleets: Sequence[FleetWork]) -> pd.DataFrame:
    """The findings on answers in a shared source that each fleet has left to the others."""
    found = pd.concat([work.table(FINDINGS.name) for work in fleets] or [as_table(stamped(FINDINGS), [])])
    found = found[found["check_name"] == OF_ANOTHER_FLEET].drop_duplicates("asset_id")
    tables = [table for work in fleets for table in (work.decisions, work.table("given_answers"))] if len(found) else []
    # A spreadsheet turns 007 into 7.
    known = {name_key(asset).lstrip("0") for table in tables for asset in table["asset_id"]}
    return found.loc[[name_key(asset).lstrip("0") not in known for asset in found["asset_id"]]]


def describe_plan(tables: dict[str, Tables]) -> str:
    dated = sum(int(own[WORK_PLAN.name]["planned_for"].count()) for own in tables.values())
    undated = sum(len(own[WORK_PLAN.name]) for own in tables.values()) - dated
    looks = sum(len(own[INSPECTION_PLAN.name]) for own in tables.values())
    conflicts = [each for own in tables.values() for each in own[WORK_PLAN.name].dropna(subset="conflict").asset_id]
    return (
        f"{counted(dated, 'job')} planned"
        + (f", and {undated:,} with no date." if undated else ".")
        + (f" {counted(looks, 'asset')} to look at." if looks else "")
        + (f" Check the answers for {listing(conflicts)}: see the report." if conflicts else "")
    )
