"""Tables that every publication writes: what to do with tonight's assets."""

from dataclasses import replace

from data_contracts.schema import Column, Table, amount, count, day, flag, number, probability, text

ACTIONS = ("replace_failed", "replace", "prepare", "inspect", "continue")
URGENT_ACTIONS = ("replace_failed", "replace")
ANSWER_WORDS = ("scheduled", "deferred", "sound", "worn")
SEVERITIES = ("error", "warning", "info")
EARLIER = "NULL in nights published by an earlier release."

ASSET_ID = text("asset_id", "The asset, as the input names it.")
LIFE_ID = text("life_id", "The component's life, named the same on every night while its start stays in the input.")
MEASUREMENT = text("measurement", "The measurement.")

DECISIONS = Table(
    "decisions",
    "One row per asset in service. Forecast columns are NULL only for an asset without a usable running life.",
    (
        ASSET_ID,
        replace(LIFE_ID, nullable=True),
        amount("age", "Age of the component, in the fleet's time unit.", nullable=True),
        amount("last_inspection_age", "Age at the newest inspection; NULL without one.", nullable=True),
        text("action", "What to do.", allowed=ACTIONS),
        probability(
            "failure_probability", "Probability of a failure, repaired or not, in the next interval.", nullable=True
        ),
        probability(
            "threshold",
            "The policy replaces this asset above this failure probability; 1 means never. Where `decide_every` is "
            "longer than the interval, it also applies to an average interval until the next decision. Where risk "
            "falls with age, an age policy has 1 before its age and 0 after it.",
        ),
        amount("rul_p10", "Remaining life from `age` that is reached with 90% probability.", nullable=True),
        amount("rul_p50", "Median remaining life from `age`.", nullable=True),
        amount("rul_p90", "Remaining life from `age` that is reached with 10% probability.", nullable=True),
        flag(
            "rul_extrapolated",
            "Whether `rul_p90` lies in a parametric tail past the method's horizon, or the asset is past the worst "
            "state on record, in which case `rul_p10` is 0.",
        ),
        number("cost_of_delay", "Expected extra cost of waiting one interval; negative if it pays.", nullable=True),
        text("model", "The method behind the decision."),
        text("model_version", "The stored model behind the decision."),
        text("reason", "Why, in plain words."),
        amount(
            "replace_by_age",
            "The deadline: the age at which the action becomes `replace`, if no new reading comes. NULL where waiting "
            "always pays, or `age` is NULL.",
            nullable=True,
        ),
        day("replace_by", "The deadline as a date; NULL where age cannot be turned into one.", nullable=True),
        count("count", f"How many like components the row stands for. {EARLIER}", nullable=True),
        text("likeliest_mode", "The likeliest failure mode at its age; NULL without modes.", nullable=True),
        text("machine", "The machine that stops for it, from the register.", nullable=True),
        amount("preventive_cost", f"Its own cost of a planned replacement, or the fleet's. {EARLIER}", nullable=True),
        amount("failure_cost", f"Its own cost of a failure, or the fleet's. {EARLIER}", nullable=True),
        amount("inspect_by_age", "The age by which its signals want a closer look; NULL if none does.", nullable=True),
        day("inspect_by", "That as a date; NULL where age cannot be turned into one.", nullable=True),
        amount("usage_per_day", "Its own use a day, by its meter; NULL where the fleet's holds.", nullable=True),
        amount("unmetered_age", "Its probable use since its age was last known; NULL for none.", nullable=True),
    ),
    key=("asset_id",),
    ordered=(("rul_p10", "rul_p50"), ("rul_p50", "rul_p90"), ("age", "replace_by_age"), ("age", "inspect_by_age")),
)

SIGNALS = Table(
    "signals",
    "One row per asset, kind and measurement: what the monitors have noticed, besides the forecast.",
    (
        ASSET_ID,
        text("kind", "What was noticed; docs/monitoring.md lists the kinds."),
        Column("severity", "integer", "1: look at it. 2: look soon. 3: look now. 4: replace it.", minimum=1, maximum=4),
        replace(MEASUREMENT, description="The measurement, if it concerns one.", nullable=True),
        number("value", "What it reads now.", nullable=True),
        number("normal", "What it would normally read.", nullable=True),
        day("since", "The day from which it has shown; NULL where that is not known.", nullable=True),
        text("message", "The same in plain words, with what to do."),
        amount("since_age", "The component's age on that day.", nullable=True),
    ),
)

GIVEN_ANSWERS = Table(
    "given_answers",
    "One row per answer of the planner that could be read, up to this night.",
    (
        count("number", "Its place among the fleet's answers, the oldest first."),
        ASSET_ID,
        text("answer", "What was said.", allowed=ANSWER_WORDS),
        day("given_on", "When."),
        day("day", "The day that it names.", nullable=True),
        text("work_order", "The job's number in the maintenance system.", nullable=True),
        text("given_by", "Who gave it.", nullable=True),
        text("note", "Their own words.", nullable=True),
        text("life_id", "The component that was in place then; NULL if none is on record.", nullable=True),
        amount("age", "Its age then; NULL where that cannot be told.", nullable=True),
        flag("is_current", "Whether the component has been neither replaced since, nor failed."),
    ),
    key=("number",),
)

SURVIVAL_CURVES = Table(
    "survival_curves",
    "One row per running asset and horizon.",
    (
        ASSET_ID,
        amount("horizon", "Time from the asset's present age."),
        probability("survival", "Probability of still working at the horizon, if not replaced."),
        flag("extrapolated", "Whether the horizon lies in a parametric tail."),
    ),
    key=("asset_id", "horizon"),
)

FINDINGS = Table(
    "findings",
    "One row per problem in the data.",
    (
        text(
            "severity",
            "`error`: a row was set aside. `warning`: it may spoil a model. `info`: an assumption.",
            allowed=SEVERITIES,
        ),
        text("source", "The file or table.", nullable=True),
        count("row", "The row in the source, as its own editor numbers it.", nullable=True),
        text("asset_id", "The asset concerned.", nullable=True),
        text("check_name", "The kind of problem."),
        text("message", "The cause and the remedy."),
    ),
)

FLEETS = Table(
    "fleets",
    "One row per fleet: the settings and the model behind its decisions.",
    (
        text("time_unit", "Unit of every age, horizon and interval."),
        text("currency", "Unit of every cost; may be empty."),
        amount("inspection_interval", "Time between inspections; failure probabilities are within it."),
        amount("preventive_cost", "Cost of a planned replacement."),
        amount("failure_cost", "Cost of a replacement after failure."),
        amount("lead_time", "Time to get a part and a crew."),
        text("alarm_measurement", "The measurement that has an alarm limit.", nullable=True),
        number("alarm_limit", "Its limit.", nullable=True),
        count("failures", "Failures in tonight's input."),
        count("suspensions", "Suspensions in tonight's input."),
        count("running", "Running lives in tonight's input."),
        count("inspections", "Inspections in tonight's input."),
        text("model", "The method in service."),
        text("model_version", "The stored model in service."),
        text("evidence", "How well the histories support the policy.", allowed=("sound", "thin", "none")),
        text("evidence_note", "Why, in plain words."),
        text("degraded_reason", "Why tonight's decisions come from an older model; else NULL.", nullable=True),
        amount(
            "decide_every",
            "Time between chances to act that the threshold was chosen for. NULL in nights published by an earlier "
            "release, where it is the interval.",
            nullable=True,
        ),
        count("repairs", f"Repairs in tonight's input. {EARLIER}", nullable=True),
        amount("discount_rate", f"Per year; above 0, every cost rate is a discounted one. {EARLIER}", nullable=True),
        amount(
            "usage_per_day", "Time units that a typical asset runs in a day; NULL where nothing tells.", nullable=True
        ),
        text(
            "usage_basis",
            "Where that comes from. `calendar`: age is the time since the install. `stated`: the setting. `assumed`: "
            "use round the clock, since nothing says otherwise.",
            nullable=True,
            allowed=("calendar", "meters", "stated", "assumed"),
        ),
    ),
)
