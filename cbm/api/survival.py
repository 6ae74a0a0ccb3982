"""`FittedFleet.survival`, from a night's tables."""

import math
from datetime import date
from numbers import Real

import pandas as pd

from cbm.api.arguments import as_night
from cbm.planning.lasting import chance_of_lasting, chance_of_lasting_days
from cbm.support.errors import ConfigurationError


def survival_table(tables: dict[str, pd.DataFrame], night: date, until: object, zone: str | None) -> pd.DataFrame:
    decisions, curves, facts = tables["decisions"], tables["survival_curves"], tables["fleets"].iloc[0]
    if isinstance(until, Real) and not isinstance(until, bool):
        if not 0 <= float(until) < math.inf:
            raise ConfigurationError(f"until: {until} is no time from now. Give a date, or a number from 0 up.")
        return decisions[["asset_id"]].assign(survival=chance_of_lasting(decisions, curves, float(until)))
    if until is None or isinstance(until, bool) or until == "":  # as_night would take these for today
        raise ConfigurationError(f"until: {until!r} is no date. Give the day that the assets should last to.")
    day = as_night(until, zone, "until")
    if day < night:
        raise ConfigurationError(f"until: {day} is before the night of the forecast, {night}. Give a later date.")
    if pd.isna(facts["usage_per_day"]):
        raise ConfigurationError(
            f"until: nothing says how many {facts['time_unit']} make a day. Set usage_per_day, or give until as a "
            f"number of {facts['time_unit']} from now."
        )
    survival = chance_of_lasting_days(decisions, curves, (day - night).days, facts["usage_per_day"])
    return decisions[["asset_id"]].assign(survival=survival)
