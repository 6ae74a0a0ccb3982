"""Tables of the evidence behind each asset's decision, which its view in the report shows."""

from data_contracts.schema import Table, amount, count, day, flag, number, probability, text
from data_contracts.scoring import ASSET_ID, EARLIER, LIFE_ID, MEASUREMENT
from data_contracts.vibration import SPECTRA

MOST_VIEWS = 50_000
"""So many of a fleet's assets have a view, the most urgent first."""

_AGE = amount("age", "Age at the inspection.")
_READING = number("reading", "The reading; corrected to average operating conditions, unless it has an alarm.")
_READ_ON = day("read_on", "The date of the inspection; NULL for input by age.", nullable=True)
_AS_READ = number("as_read", "The reading before that correction; NULL if none was made.", nullable=True)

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
    "For every asset that has readings: those of its newest life, thinned as docs/report.md says.",
    (
        ASSET_ID,
        MEASUREMENT,
        _AGE,
        _READING,
        flag("is_outlier", "Whether it is a lone spike or dip. Only the assets of `asset_risk` are judged."),
        _READ_ON,
        _AS_READ,
        number("normal_low", f"The lower end of what this asset normally reads. {EARLIER}", nullable=True),
        number("normal_high", f"The upper end. {EARLIER}", nullable=True),
    ),
    key=("asset_id", "measurement", "age"),
    ordered=(("normal_low", "normal_high"),),
)

EARLIER_READINGS = Table(
    "earlier_readings",
    "For input by calendar: the readings of each asset's five lives before the newest, thinned likewise.",
    (ASSET_ID, LIFE_ID, MEASUREMENT, _AGE, _READING, _READ_ON, _AS_READ),
    key=("life_id", "measurement", "age"),
)

MASKED_READINGS = Table(
    "masked_readings",
    "For the same lives: the newest values of each measurement that no model learns from, up to 20 for each cause.",
    (
        ASSET_ID,
        LIFE_ID,
        MEASUREMENT,
        _AGE,
        number("value", "What was read.", nullable=True),
        text(
            "cause",
            "Why it is left out.",
            allowed=("declared_bad", "error_code", "stopped", "collapsed", "stuck", "earlier_part"),
        ),
        _READ_ON,
    ),
)

READING_BANDS = Table(
    "reading_bands",
    "What the fleet reads by age while it is sound, for each measurement in `asset_readings` and corrected likewise. "
    "Assets that need attention are left out, and so is the last 30% of each life that has ended.",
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

ALARM_LEVELS = Table(
    "alarm_levels",
    "One row per alarm in the configuration.",
    (
        MEASUREMENT,
        text("direction", "On which side of its levels a reading is bad.", allowed=("above", "below")),
        number("warn", "The level from which it asks for a look.", nullable=True),
        number("alarm_limit", "The level from which the component counts as failed.", nullable=True),
    ),
    key=("measurement", "direction"),
)

READING_EFFECTS = Table(
    "reading_effects",
    "For the most urgent assets whose readings shorten their forecast: the measurements that moved it most.",
    (
        ASSET_ID,
        MEASUREMENT,
        number(
            "rul_change",
            "What it adds to the median remaining life, against reading as on a typical new part. That is the mean of "
            "its effect with the other measurements as read, and with them as new. Effects need not add up.",
        ),
    ),
    key=("asset_id", "measurement"),
)

SIMILAR_LIVES = Table(
    "similar_lives",
    "For each running asset: a few lives that were once as it is now, and have ended.",
    (
        ASSET_ID,
        count("place", "1 is the most alike in readings, or of those alike in age the one that ended soonest."),
        text(
            "alike_in",
            "`readings`: those that drive the asset's forecast. `age`: its age and attributes, where no reading does.",
            allowed=("readings", "age"),
        ),
        text("other_asset_id", "The asset of that life."),
        text("other_life_id", "That life."),
        amount("age", "Its age when it was alike."),
        amount("lasted", "Time from then to its end."),
        text("event", "How it ended.", allowed=("failure", "suspension")),
        day("ended_on", "When; NULL for input by age.", nullable=True),
    ),
    key=("asset_id", "place"),
)

ASSET_EVENTS = Table(
    "asset_events",
    "Each asset's newest 40 events, over all its lives.",
    (
        ASSET_ID,
        count("place", "Its place among them, the oldest first."),
        LIFE_ID,
        text("event", "What happened.", allowed=("install", "service", "repair", "failure", "suspension")),
        amount("age", "The component's age then."),
        day("happened_on", "The date; NULL for input by age.", nullable=True),
        text("detail", "The failure mode, or how a suspended part was found.", nullable=True),
    ),
    key=("asset_id", "place"),
)

EVIDENCE_TABLES = (
    *(ASSET_RISK, ASSET_READINGS, EARLIER_READINGS, MASKED_READINGS, READING_BANDS, ALARM_LEVELS),
    *(READING_EFFECTS, SIMILAR_LIVES, ASSET_EVENTS, SPECTRA),
)
