"""What every flow does round its fleets: take the lock, run them side by side, plan, report, and name the end."""

import contextvars
import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date

from prefect import State, get_client, get_run_logger
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from cbm.config.file import Configuration
from cbm.store.locks import LOCK_WAIT_SECONDS, run_lock
from cbm.store.runs import Command, RunRecord
from cbm.support.clock import today
from cbm.support.errors import StoreError
from cbm_flows.night import closing
from cbm_flows.night.closing import Outcomes
from cbm_flows.night.continuity import future_night
from cbm_flows.night.events import Announcer
from cbm_flows.night.outcome import Outcome
from cbm_flows.night.plant import FleetContext, Plant
from cbm_flows.night.publisher import Publisher
from cbm_flows.night.readers import ReadingExecutor
from cbm_flows.night.retired import note_owner, point_out, retired_fleets
from cbm_flows.night.summary import summary
from cbm_flows.night.withdrawing import Withdrawer
from cbm_flows.runtime.cluster import Cluster
from cbm_flows.runtime.ending import NIGHT
from cbm_flows.runtime.owner import exit_with_owner
from cbm_flows.runtime.progress import ProgressDisplay
from cbm_flows.runtime.server import impatiently
from cbm_flows.runtime.stages import Stages

logger = logging.getLogger(__name__)

FleetNights = Callable[[Plant, FleetContext], Iterator[Outcome]]

_MOST_FLEETS_AT_ONCE = 8
_FLEETS_NAMED = 3


def run_plant(
    configuration: Configuration,
    command: Command,
    fleets: list[str] | None,
    span: list[date],
    work: FleetNights,
    accepts_shrinkage: bool = False,
) -> State:
    """`span` is the night, or the first and the last of a backfill."""
    exit_with_owner()
    NIGHT.has_begun, has_server = True, True
    try:
        state, has_server = _run_fleets(configuration, command, fleets, span, work, accepts_shrinkage)
        NIGHT.exit_status = int(not state.is_completed())
        return state
    finally:
        # Prefect starts a deployment's run in a process of its own. A flow that calls ours has more to do in it.
        if NIGHT.owns_process or os.environ.get("PREFECT__FLOW_RUN_ID") == str(flow_run.id):
            NIGHT.leave_soon(has_server=has_server)


def _run_fleets(
    configuration: Configuration,
    command: Command,
    fleets: list[str] | None,
    span: list[date],
    work: FleetNights,
    accepts_shrinkage: bool,
) -> tuple[State, bool]:
    """The final state, and whether Prefect's server is still there to take it."""
    names = list(configuration.select(fleets))
    _name_flow_run(f"{command} {' to '.join(map(str, span))}", names)
    run_logger, publisher, now = get_run_logger(), Publisher(configuration), today(configuration.timezone)
    with (
        ProgressDisplay(run_logger) as progress,
        run_lock(configuration.artifacts, LOCK_WAIT_SECONDS),
        Cluster(configuration.scheduler, configuration.workers) as cluster,
    ):
        for finding in future_night(span[-1], now):
            logger.warning("%s", finding.message)
        note_owner(configuration, names)
        retired = retired_fleets(configuration, publisher.fleets_in_views())
        with suppress(StoreError):
            for fleet in retired:  # No night of its own will close its last attempt, or publish what it has kept.
                publisher.catch_up(fleet)
        plant = Plant(
            configuration,
            command,
            str(flow_run.id),
            len(names),
            publisher,
            cluster,
            progress,
            accepts_shrinkage,
            today=now,
            findings={names[0]: tuple(point_out(configuration, fleet) for fleet in retired)},
            reading_executor=ReadingExecutor(cluster),
        )
        gave_way = _withdraw_future(plant, names, retired, span[-1])
        if command != "backfill":
            publisher.start_together([RunRecord(plant.run_id, span[-1], name, command) for name in names])
        contexts = [plant.context_of(name) for name in names]
        outcomes = _side_by_side(plant, contexts, work)
        cluster.release()
        # Again, since a future night that had been kept has only now been published.
        gave_way |= _withdraw_future(plant, names, retired, span[-1])
        steps = Stages(progress, "plant", [state for each in contexts for state in each.stages.last])
        plan, plan_problem = closing.plan_work(plant, steps, outcomes)
        report, report_problem = closing.write_report(plant, steps, outcomes, [*names, *sorted(gave_way - {*names})])
        tonight = [nights[-1] for nights in outcomes.values() if nights]
        announcer = Announcer(configuration.artifacts, max(now, span[-1]))
        if command != "backfill":  # Past nights are no news.
            announcer.announce(tonight)
            closing.send_news(plant, tonight, plan_problem or report_problem, report)
        closing.tidy_up(plant, names)
        if has_server := closing.attach_artifacts(tonight, report):
            announcer.remember()
    lines = summary(outcomes, publisher.warehouse.display_location, report, plan_problem or plan)
    run_logger.info(lines)
    print(lines, flush=True)
    return _final_state(outcomes, plan_problem or report_problem), has_server


def _name_flow_run(title: str, fleets: list[str]) -> None:
    named = ", ".join(fleets) if len(fleets) <= _FLEETS_NAMED else f"{len(fleets)} fleets"
    with suppress(Exception), impatiently(retries=0), get_client(sync_client=True) as client:  # It is only a name.
        client.update_flow_run(flow_run.id, name=f"{title}: {named}")


def _withdraw_future(plant: Plant, fleets: list[str], retired: list[str], night: date) -> set[str]:
    """The fleets whose future nights have given way to this run. A plan publishes for every fleet, run or not."""
    if plant.command == "backfill":
        return set()
    configuration = plant.configuration
    affected = [*(configuration.fleets if configuration.plan else fleets), *retired]
    return Withdrawer(configuration, plant.publisher).withdraw_future(affected, max(night, plant.today))


def _side_by_side(plant: Plant, fleets: list[FleetContext], work: FleetNights) -> Outcomes:
    """With more fleets under way than there are workers, these stay busy while a fleet is read or published."""

    def all_nights(fleet: FleetContext) -> list[Outcome]:
        return list(work(plant, fleet))

    threads = ThreadPoolExecutor(min(plant.cluster.local_workers + 2, _MOST_FLEETS_AT_ONCE), "fleet")
    try:
        futures = {fleet.name: threads.submit(contextvars.copy_context().run, all_nights, fleet) for fleet in fleets}
        return {fleet: future.result() for fleet, future in futures.items()}
    except BaseException:
        plant.publisher.stop()
        raise
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _final_state(outcomes: Outcomes, problem: str | None) -> State:
    """A failed state, named after the worst that befell a fleet, so that an automation can tell them apart."""
    troubled = [night.run for nights in outcomes.values() for night in nights if not night.is_sound]
    if not troubled:
        return Failed(message=problem) if problem else Completed(message="Every fleet was published.")
    statuses = {run.status for run in troubled}
    name = next((status for status in ("failed", "refused", "degraded") if status in statuses), "failed")
    messages = {run.fleet: f"{run.fleet} {run.status}: {run.message}" for run in troubled}
    return Failed(name=name.capitalize(), message=" ".join(list(messages.values())[:10]))
