"""A decision in a planner's words."""

import pandas as pd

from cbm.arrays import TextArray
from cbm.economics import NEVER
from cbm.policy.fleet_model import FleetModel
from cbm.settings import FleetSettings
from cbm.wording import chance, quantity


def explain(decisions: pd.DataFrame, doubts: TextArray, model: FleetModel, settings: FleetSettings) -> list[str]:
    unit = settings.time_unit
    within = f"within {quantity(settings.interval, unit)}"
    threshold = f"the threshold of {chance(model.threshold)}"
    notice = quantity(settings.lead_time + settings.interval, unit)
    uses_readings = model.predictor.uses_readings
    basis = "From its readings" if uses_readings else "At its age"
    failing = "reaching the alarm limit" if uses_readings and model.failures == 0 else "failing"
    if model.threshold < NEVER:
        verdicts = {
            "replace": f", above {threshold}.",
            "prepare": f", still below {threshold}, but it is likely to be due within {notice}.",
            "continue": f", below {threshold}.",
        }
    else:
        verdicts = {
            "prepare": f". The policy is to run to failure, which is likely within {notice}.",
            "continue": ". Replacing before failure is not shown to pay, so it runs on.",
        }

    def reason(action: str, probability: float, age: float, doubt: str) -> str:
        if action == "inspect":
            return doubt
        if model.failures == 0 and not uses_readings:
            return (
                "Not enough evidence for a forecast: no failure is on record. Other components have run past this "
                f"age, and the chance of failing {within} is put at {chance(probability)} or less."
            )
        sentence = f"{basis}, the chance of {failing} {within} is {chance(probability)}{verdicts[action]}"
        if model.failures and age > model.survived_age:
            sentence += " Hardly any life on record has lasted this long, so the forecast is an extrapolation."
        return f"{sentence} {doubt}".rstrip()

    columns = (decisions[name].tolist() for name in ("action", "failure_probability", "age"))
    return list(map(reason, *columns, doubts))
