"""The step after all fleets: plan the plant's work from their newest decisions, and publish that."""

from collections.abc import Sequence
from datetime import date

from cbm.config.plan import PlanSettings
from cbm.domain.shutdowns import Shutdown
from cbm.planning.work.jobs import FleetWork
from cbm.planning.work.planner import Tables, plan_work
from cbm.store.runs import RunRecord
from cbm.store.warehouse.export import export_night
from cbm.support.frames import as_table
from cbm.support.wording import counted
from cbm_flows.night.gates import check_output
from cbm_flows.night.plant import Plant
from data_contracts.work_plan import PLAN_DAYS, PLANS, WORK_PLAN, WORK_PLAN_TABLES

_READ = (
    "fleets",
    "decisions",
    "delay_costs",
    "signals",
    "given_answers",
    "findings",
    *(each.name for each in WORK_PLAN_TABLES),
)


class WorkPlanner:
    """It plans every configured fleet that has decisions, whether or not that fleet was run tonight."""

    def __init__(self, plant: Plant, night: date) -> None:
        self._plant, self._night, self._warehouse = plant, night, plant.publisher.warehouse

    def plan(self, settings: PlanSettings, shutdowns: Sequence[Shutdown]) -> dict[str, Tables]:
        fleets = [work for name in self._plant.configuration.fleets if (work := self._work_of(name))]
        tables = plan_work(fleets, settings, shutdowns, self._night) if fleets else {}
        for own in tables.values():
            check_output(own)
        self._publish(tables)
        return tables

    def record_failure(self, message: str) -> None:
        """The last plan's jobs stay as they are, so that the next plan can keep their days."""
        row = {PLANS.name: as_table(PLANS, [{"status": "failed", "message": message}])}
        self._publish({name: row for name in self._warehouse.fleets() if name in self._plant.configuration.fleets})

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

    def _work_of(self, name: str) -> FleetWork | None:
        read = self._warehouse.read_tables(_READ, name, self._night)
        if read["fleets"].empty:
            return None
        settings, is_replanned = (
            self._plant.configuration.fleets[name].jobs,
            self._night in set(read[PLAN_DAYS.name].as_of),
        )
        own = read["fleets"].iloc[0], read["decisions"], read["delay_costs"], read[WORK_PLAN.name]
        return FleetWork(name, settings, *own, read, is_replanned)

    def _stamped(self, tables: dict[str, Tables]) -> list[tuple[RunRecord, Tables]]:
        return [
            (RunRecord(self._plant.run_id, self._night, name, self._plant.command), own) for name, own in tables.items()
        ]

    def _publish(self, tables: dict[str, Tables]) -> None:
        if tables:
            self._plant.publisher.publish_together(self._stamped(tables))


def describe_plan(tables: dict[str, Tables]) -> str:
    dated = sum(int(own[WORK_PLAN.name]["planned_for"].count()) for own in tables.values())
    undated = sum(len(own[WORK_PLAN.name]) for own in tables.values()) - dated
    return f"{counted(dated, 'job')} planned" + (f", and {undated:,} with no date." if undated else ".")
