"""A decision in a planner's words."""

import math
from typing import Any

import pandas as pd

from cbm.config.fleet import FleetSettings
from cbm.domain.economics import NEVER
from cbm.planning.deadlines import notice_needed
from cbm.policy.asset_policies import AssetPolicies
from cbm.policy.candidates import CANDIDATES
from cbm.policy.fleet_model import FleetModel
from cbm.support.arrays import FloatArray, IntArray, TextArray
from cbm.support.wording import chance, quantity

_BY_THRESHOLD = {
    "replace": ", above {threshold}.",
    "prepare": ", still below {threshold}, but it is likely to be due within {notice}.",
    "continue": ", below {threshold}.",
}
_BY_AGE = {
    "replace": ". It is due by its replacement age of {age}.",
    "prepare": ". Its replacement age is {age}, and it is likely to be due or to fail within {notice}.",
    "continue": ". A new one would not be cheaper to run until the age of {age}.",
}
_TO_FAILURE = {
    "prepare": ". The policy is to run to failure, which is likely within {notice}.",
    "continue": ". The policy is to run to failure.",
}


def explain(
    decisions: pd.DataFrame,
    risks: FloatArray,
    doubts: TextArray,
    repairs: IntArray,
    model: FleetModel,
    policies: AssetPolicies,
    settings: FleetSettings,
) -> list[str]:
    unit = settings.time_unit
    within = f"within {quantity(settings.interval, unit)}"
    if model.span > settings.interval:
        within = f"per {quantity(settings.interval, unit)} until the next decision"
    notice = quantity(notice_needed(settings), unit)
    uses_readings, has_repairs = model.predictor.uses_readings, policies.life.repairs is not None
    failing = "failing"
    if uses_readings and (model.failures == 0 or policies.life.ending is None):
        by_alarm = CANDIDATES[model.method].works_from_alarm
        failing = "reaching the alarm limit" if by_alarm else "passing the worst state ever run"
    failing += " or needing a repair" if has_repairs and (uses_readings or policies.life.ending) else ""

    def verdict(row: Any, risk: str) -> str:
        is_by_age = not 0 < row.threshold < NEVER or (has_repairs and not uses_readings)
        if math.isfinite(row.replacement_age) and is_by_age:
            return _BY_AGE[row.action].format(age=quantity(row.replacement_age, unit), notice=notice)
        if row.threshold >= NEVER:
            return _TO_FAILURE[row.action].format(notice=notice)
        # "2.7%, above the threshold of 2.7%" would read as a mistake.
        limit = chance(row.threshold)
        threshold = "the threshold" if risk == limit else f"the threshold of {limit}"
        return _BY_THRESHOLD[row.action].format(threshold=threshold, notice=notice)

    def reason(row: Any, probability: float, doubt: str) -> str:
        stands_for = f" This row stands for {row.lives:,.0f} components." if row.lives > 1 else ""
        if row.action == "inspect":
            return doubt + stands_for
        risk = chance(probability)
        if model.failures == 0 and not uses_readings:
            basis = "Not enough evidence for a forecast: no failure is on record. As a cautious bound"
        else:
            basis = "From its readings" if uses_readings and not math.isnan(row.last_inspection_age) else "At its age"
        sentence = f"{basis}, the chance of {failing} {within} is {risk}{verdict(row, risk)}"
        if row.has_own_costs:
            sentence += " That goes by its own costs."
        if has_repairs:
            sentence += _repair_or_replace(row)
        if row.likeliest_mode:
            sentence += f" The likeliest failure mode{' at its age' if uses_readings else ''} is {row.likeliest_mode}."
        if model.failures and row.age > model.survived_age:
            sentence += " Hardly any life on record has lasted this long, so the forecast is an extrapolation."
        return f"{sentence}{stands_for} {doubt}".rstrip()

    rows = decisions[["action", "age", "last_inspection_age", "threshold", "likeliest_mode"]].assign(
        lives=decisions["count"],
        replacement_age=policies.replacement_age,
        has_own_costs=policies.has_own_costs,
        repair_pays=policies.repair_pays(decisions["age"].to_numpy(), settings.interval),
        repairs=repairs,
    )
    return list(map(reason, rows.astype(object).itertuples(index=False), risks.tolist(), doubts))


def _repair_or_replace(row: Any) -> str:
    if row.action == "replace":
        return " Replace it rather than repair it again." if row.repairs else ""
    if row.repair_pays:
        return " If it fails and can be mended, repair it."
    return " If it fails, replace it: a repair costs too much for the life that is left."
