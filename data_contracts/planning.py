"""Tables for the planner: the outlook, and the evidence behind each asset that needs attention."""

from data_contracts.schema import Table, amount, count, flag, number, probability, text
from data_contracts.scoring import ASSET_ID, EARLIER, MEASUREMENT

OUTLOOK = Table(
    "outlook",
    "One row per coming inspection interval under the policy in service, renewals included.",
    (
        count("period", "1 is the interval that starts tonight."),
        amount("period_start", "Time from tonight to its start."),
        amount("period_end", "Time from tonight to its end."),
        amount("expected_replacements", "Preventive replacements; in period 1, those due now."),
        amount("expected_failures", "Failures; period 1 includes failed assets that await a new component."),
        amount("expected_cost", "Cost of the replacements, failures and repairs, not discounted."),
        count("spares", "Parts to have in stock or on order at `period_start`, to cover `spares_cover`."),
        amount("spares_cover", "The lead time plus one interval, rounded up to whole intervals."),
        probability("service_level", "Probability that `spares` are enough."),
        text(
            "basis",
            "When running assets fall due. `similar_lives`: as past lives with a like forecast did. `forecast`: as "
            "tonight's forecast has it, without new readings.",
            allowed=("similar_lives", "forecast"),
        ),
        amount("expected_repairs", f"Failures that are repaired, and need no spare. {EARLIER}", nullable=True),
    ),
    key=("period",),
    ordered=(("period_start", "period_end"),),
)

ASSET_RISK = Table(
    "asset_risk",
    "For the assets that most need attention: what the model in service says at past ages of the present life.",
    (
        ASSET_ID,
        amount("age", "Age of the component."),
        probability("failure_probability", "Probability of failing within one interval, from the readings up to then."),
    ),
    key=("asset_id", "age"),
)

ASSET_READINGS = Table(
    "asset_readings",
    "For the same assets: their most influential readings, thinned for a long life.",
    (
        ASSET_ID,
        MEASUREMENT,
        amount("age", "Age at the inspection."),
        number("reading", "The reading; corrected to average operating conditions, unless it has the alarm limit."),
        flag("is_outlier", "Whether it is a lone spike or dip."),
    ),
    key=("asset_id", "measurement", "age"),
)

READING_BANDS = Table(
    "reading_bands",
    "The fleet's readings by age, for each measurement in `asset_readings` and corrected likewise.",
    (
        MEASUREMENT,
        amount("age", "Median age of a group of inspections."),
        number("reading_p10", "A tenth of its readings are lower."),
        number("reading_p50", "Its median reading."),
        number("reading_p90", "A tenth of its readings are higher."),
    ),
    key=("measurement", "age"),
    ordered=(("reading_p10", "reading_p50"), ("reading_p50", "reading_p90")),
)

READING_EFFECTS = Table(
    "reading_effects",
    "For the same assets: the measurements that moved the prediction most. Effects overlap and do not add up.",
    (
        ASSET_ID,
        MEASUREMENT,
        number("rul_change", "Median remaining life, minus that with this measurement held at its early-life level."),
    ),
    key=("asset_id", "measurement"),
)

DELAY_COSTS = Table(
    "delay_costs",
    "With a `[plan]`, for the assets within its reach: what it costs to replace on another day than the deadline.",
    (
        ASSET_ID,
        amount("days", "Days from `as_of`. The cost runs straight from one to the next."),
        number("cost", "Expected failures and repairs, less the service gained, against those at `replace_by`."),
    ),
    key=("asset_id", "days"),
)

PLANNING_TABLES = (OUTLOOK, DELAY_COSTS, ASSET_RISK, ASSET_READINGS, READING_BANDS, READING_EFFECTS)
