"""Tables of the plant's work plan. Each fleet has its own rows, and all are published together."""

from dataclasses import replace

from data_contracts.schema import Column, Table, amount, count, day, flag, probability, text
from data_contracts.scoring import ACTIONS, ASSET_ID, EARLIER, LIFE_ID

_JOB_ID = text("job_id", "The job.")
_MACHINE = text("machine", "The machine that it belongs to.", nullable=True)
_TRADE = text("trade", "The fleet's trade.", nullable=True)

WORK_PLAN = Table(
    "work_plan",
    "One row per replacement that is due within the plan, brought forward into it, or scheduled by the planner.",
    (
        text("job_id", "The same on every night, until the component is replaced."),
        ASSET_ID,
        replace(LIFE_ID, nullable=True),
        text("machine", "The machine that stops for it.", nullable=True),
        text("action", "The asset's decision.", allowed=ACTIONS),
        day("planned_for", "The day to do it, or to begin; NULL if it cannot be placed.", nullable=True),
        day("due_on", "Its deadline or, once that has passed, the day on which it fell due.", nullable=True),
        count("count", "Components. A counted row of the input has a job for each day that it takes."),
        amount("job_hours", "Crew hours for all of them."),
        text("reason", "Why that day, or why none."),
        text(
            "blocked_by",
            "What keeps it from its deadline; else NULL. `no_date`: age cannot be turned into a date. `size`: the plan "
            "is full. `answer`: the planner has scheduled or deferred it.",
            nullable=True,
            allowed=("crew", "spare", "shutdown", "working_days", "no_date", "size", "answer"),
        ),
        amount(
            "delay_cost",
            "What that day is expected to cost more than its deadline; without a day, what waiting for the next chance "
            "does. NULL for a failed asset, or where it is not known.",
            nullable=True,
        ),
        amount("setup_saving", "What it saves because its machine stands still anyway."),
        count("parts_to_order", "Parts that neither the stock nor the orders cover."),
        day("order_by", "The last day to order them.", nullable=True),
        day("moved_from", "Its day in the plan of the night before, if that was another.", nullable=True),
        flag("is_stale", "Whether it is planned from an earlier night's decisions."),
        text(
            "status",
            f"`proposed` until the planner answers. {EARLIER}",
            nullable=True,
            allowed=("proposed", "scheduled", "deferred"),
        ),
        text("work_order", "Its number in the maintenance system, from the answers.", nullable=True),
        _TRADE,
        day("ends_on", "Its last day, which is `planned_for` unless it takes several.", nullable=True),
        text(
            "move_cause",
            "Why it has left `moved_from`. `calendar`: that day has lost its crew or its shutdown. `room`: a crew or a "
            "part has come free, or was given up for it. `stop`: it joins a stop, or the one that it shared is gone.",
            nullable=True,
            allowed=("answer", "failed", "not_done", "calendar", "deadline", "room", "stop", "spare", "crew"),
        ),
        text("move_reason", "The same in plain words.", nullable=True),
        text("conflict", "Why the planner's answer cannot be kept as it was given; else NULL.", nullable=True),
    ),
    key=("job_id",),
)

PLANS = Table(
    "plans",
    "One row per fleet in the plan. Up to `crew_day_saving`, the columns are the plant's, and the same in each row.",
    (
        text(
            "status",
            "`failed`: tonight has no plan, and the last one stands. `off`: `[plan]` was removed.",
            allowed=("planned", "failed", "off"),
        ),
        text("message", "What went wrong or deserves notice; else empty."),
        count("horizon_days", "The days planned, from `as_of` on.", nullable=True),
        amount("expected_cost", "Of the planned replacements and their delays, less the savings.", nullable=True),
        amount("most_to_gain", "How much cheaper the best possible plan can be; 0 if this is it.", nullable=True),
        probability("gap", "That as a share of `expected_cost`.", nullable=True),
        day("extra_crew_day", "The day on which one more crew would help most.", nullable=True),
        amount("crew_day_saving", "What it would save; NULL without `crew_hours`.", nullable=True),
        day("decided_on", "The night of this fleet's decisions.", nullable=True),
        count("spares_in_stock", "As configured for this fleet, or read from its `stock`.", nullable=True),
        text("no_longer_due", "Assets in place that had a day the night before, and have no job now.", nullable=True),
        amount("spare_saving", "What one more would save; NULL where that is not known.", nullable=True),
        text("extra_crew_trade", "The trade of the crew on `extra_crew_day`.", nullable=True),
        text("input_digest", "SHA-256 of all that the plan was made from, but for the last plan.", nullable=True),
    ),
)

PLAN_DAYS = Table(
    "plan_days",
    "One row per fleet and day of the plan.",
    (
        day("day", "The day."),
        amount("crew_hours", "The plant's; 0 on a day off, and NULL if there is no limit.", nullable=True),
        text("shutdown", "What stands still on it.", nullable=True),
        amount("job_hours", "Planned for this fleet's jobs."),
        amount("inspection_hours", f"Planned for this fleet's closer looks. {EARLIER}", nullable=True),
        text("trade", "The crew that does this fleet's work; NULL if one crew does all.", nullable=True),
        amount("trade_hours", "That crew's share of `crew_hours`.", nullable=True),
    ),
    key=("day",),
)

DROPPED_JOBS = Table(
    "dropped_jobs",
    "One row per asset whose job stood in the plan of the night before, and does not tonight.",
    (
        _JOB_ID,
        ASSET_ID,
        day("planned_for", "The day that it had.", nullable=True),
        text(
            "cause",
            "Why it has left the plan.",
            allowed=("replaced", "out_of_service", "later", "not_worth_it", "answer"),
        ),
        text("reason", "The same in plain words."),
    ),
    key=("job_id",),
)

JOB_DAYS = Table(
    "job_days",
    "One row per day of a job that takes several.",
    (_JOB_ID, day("day", "The day."), amount("job_hours", "Crew hours on it.")),
    key=("job_id", "day"),
)

INSPECTION_PLAN = Table(
    "inspection_plan",
    "One row per asset that needs a closer look.",
    (
        ASSET_ID,
        replace(LIFE_ID, nullable=True),
        _MACHINE,
        _TRADE,
        Column("severity", "integer", "That of its gravest signal.", minimum=1, maximum=4),
        day("planned_for", "The day to look; NULL if no day of the plan has room.", nullable=True),
        day("inspect_by", "The day by which its signals want the look.", nullable=True),
        amount("job_hours", "Crew hours."),
        text("reason", "What to look for: the messages of its signals, the gravest first."),
        text("delay_reason", "Why the look is late or has no day; else NULL.", nullable=True),
    ),
    key=("asset_id",),
)

SHUTDOWN_RISKS = Table(
    "shutdown_risks",
    "One row per asset that falls due before its next shutdown, or will probably fail by then. Costs are for one part.",
    (
        ASSET_ID,
        _MACHINE,
        count("count", "How many like components the row stands for."),
        day("shutdown", "The first day of the next shutdown of its machine or the plant."),
        day("replace_by", "Its deadline.", nullable=True),
        probability("survival", "Its chance of lasting until the shutdown if it is left alone."),
        amount("cost_now", "The cost of replacing it now."),
        amount("life_given_up", "The worth of its service from now to its deadline; NULL if unknown.", nullable=True),
        amount("cost_at_risk", "Its chance of failing before the shutdown, times what a failure costs more."),
    ),
    key=("asset_id",),
)

WORK_PLAN_TABLES = (WORK_PLAN, JOB_DAYS, INSPECTION_PLAN, DROPPED_JOBS, SHUTDOWN_RISKS, PLANS, PLAN_DAYS)
