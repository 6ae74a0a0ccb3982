"""The Prefect events of a published night, on which a team's automations can notify."""

import pandas as pd
from prefect.events import emit_event

from cbm.store.runs import RunRecord
from cbm.support.names import listing
from data_contracts.scoring import URGENT_ACTIONS


def urgent_work(decisions: pd.DataFrame) -> set[tuple[str, str]]:
    urgent = decisions[decisions.action.isin(URGENT_ACTIONS)]
    return set(zip(urgent.asset_id, urgent.action, strict=True))


def announce(run: RunRecord, new_work: set[tuple[str, str]], before: str | None = None, now: str | None = None) -> None:
    """`before` is the method that was in service, if that is known, and `now` is tonight's."""
    if run.status == "degraded":
        _emit("cbm.night.degraded", run, run.message)
    elif before not in (None, now):
        _emit("cbm.champion.changed", run, f"The champion changed from {before} to {now}.", before=before, now=now)
    if new_work:
        jobs = listing(f"{asset} ({action})" for asset, action in sorted(new_work))
        _emit("cbm.work.urgent", run, f"Newly urgent: {jobs}.", assets=len(new_work))


def _emit(event: str, run: RunRecord, message: str, **details: object) -> None:
    emit_event(
        event,
        {"prefect.resource.id": f"cbm.fleet.{run.fleet}", "prefect.resource.name": run.fleet},
        payload={"fleet": run.fleet, "as_of": str(run.as_of), "run_id": run.run_id, "message": message, **details},
    )
