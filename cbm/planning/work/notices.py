"""What a planner should know about the settings that a plan rests on."""

from collections.abc import Iterator, Sequence
from datetime import date
from math import inf

from cbm.config.plan import PlanSettings
from cbm.domain.shutdowns import Shutdown
from cbm.planning.work.jobs import FleetWork
from cbm.support.names import listing, name_key


def notices(
    fleets: Sequence[FleetWork], settings: PlanSettings, shutdowns: Sequence[Shutdown], night: date
) -> Iterator[str]:
    known = {"", *(name_key(name) for work in fleets for name in work.decisions["machine"].dropna().unique())}
    coming = dict.fromkeys(each.machine for each in shutdowns if each.end >= night)
    if unknown := [machine for machine in coming if name_key(machine) not in known]:
        yield f"The shutdowns name machines that no asset in service has: {listing(unknown)}. Check the spelling."
    if names := [work.name for work in fleets if any(day < night for day in work.settings.spares_on_order)]:
        yield (
            f"Spares for {listing(names)} should have come by now, and are not counted. Count them as in stock, or "
            "give their new dates."
        )
    if names := [work.name for work in fleets if not work.is_in_stores]:
        yield f"The stock has no row for {listing(names)}, so no spare is counted. If there are some, check its where."
    if names := [work.name for work in fleets if settings.horizon_days <= work.lead_days < inf]:
        yield (
            f"The lead time of {listing(names)} is longer than the plan, so parts for later jobs may be missing from "
            "the orders. Raise horizon_days."
        )
    if names := [work.name for work in fleets if work.lead_days == inf and work.settings.spares_in_stock is not None]:
        yield f"The lead time of {listing(names)} cannot be turned into days, so no order counts. Set usage_per_day."
