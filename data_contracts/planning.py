"""Tables for the planner: the outlook, and what a delay costs."""

from data_contracts.schema import Table, amount, count, number, probability, text
from data_contracts.scoring import ASSET_ID, EARLIER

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

BUDGET = Table(
    "budget",
    "One row for each of the next five years under the policy in service. None where nothing says how long a year is.",
    (
        count("year", "1 is the twelve months that start tonight."),
        amount("cost_p10", "One year in ten costs less. The range includes the doubt about the model."),
        amount("cost_p50", "The median cost of replacements, failures and repairs, not discounted."),
        amount("cost_p90", "One year in ten costs more."),
        amount("expected_cost", "The mean cost, which unlike the others adds up over years and fleets."),
        amount("replacements", "Expected planned replacements; year 1 includes those due now."),
        amount("failures", "Expected failures that end a life; year 1 includes failed assets that await a component."),
        amount("repairs", "Expected failures that are repaired."),
        amount("downtime_hours", "Of all assets together; NULL unless a downtime is set.", nullable=True),
        probability("availability", "The share of the assets' calendar hours that this leaves.", nullable=True),
        amount("practice_downtime_hours", "The same if work went on at the rates on record.", nullable=True),
        probability("practice_availability", "The availability then.", nullable=True),
    ),
    key=("year",),
    ordered=(("cost_p10", "cost_p50"), ("cost_p50", "cost_p90")),
)

PLANNING_TABLES = (OUTLOOK, BUDGET, DELAY_COSTS)
