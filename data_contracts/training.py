"""Tables that training writes: the contest, and what a reliability engineer checks."""

from data_contracts.schema import Table, amount, count, flag, number, probability, text
from data_contracts.scoring import ASSET_ID, EARLIER, LIFE_ID, MEASUREMENT

MODEL = text("model", "The method or policy.")

POLICIES = Table(
    "policies",
    "One row per candidate policy, and `current_practice` for what the plant's own records cost. Cost rates are per "
    "asset and unit of time, at the fleet's costs.",
    (
        MODEL,
        text(
            "status",
            "`evaluated`; `reference` (shown, never acted on); `skipped` or `failed` (see `note`).",
            allowed=("evaluated", "reference", "skipped", "failed"),
        ),
        flag("is_champion", "Whether this policy won the contest."),
        probability("threshold", "The failure probability above which it replaces; 1 means never.", nullable=True),
        probability("analytic_threshold", "The best threshold under the method's own assumptions.", nullable=True),
        amount("analytic_cost_rate", "The cost rate at that threshold under those assumptions.", nullable=True),
        amount("expected_cost_rate", "The cost rate to expect at `threshold`.", nullable=True),
        amount("expected_cost_rate_low", "Lower end of its 90% interval.", nullable=True),
        amount("expected_cost_rate_high", "Upper end of its 90% interval.", nullable=True),
        text(
            "cost_basis",
            "Where the expected cost comes from: `replay` of unseen lives, the `lifetime_model`, or the `records`.",
            nullable=True,
            allowed=("replay", "lifetime_model", "records"),
        ),
        amount(
            "replacement_age",
            "The age policy's age for a typical asset, or the block policy's interval.",
            nullable=True,
        ),
        text("note", "Why it won, lost, was skipped or failed."),
    ),
    key=("model",),
    ordered=(("expected_cost_rate_low", "expected_cost_rate"), ("expected_cost_rate", "expected_cost_rate_high")),
)

COST_CURVES = Table(
    "cost_curves",
    "One row per method, basis and threshold.",
    (
        MODEL,
        text("basis", "How the cost was found.", allowed=("analytic", "replay")),
        probability("threshold", "The failure probability above which the policy replaces."),
        amount("cost_rate", "Cost per asset and unit of time."),
    ),
)

COST_SENSITIVITY = Table(
    "cost_sensitivity",
    "The champion's answer at half, once and twice the failure cost.",
    (
        amount("failure_cost", "The failure cost assumed."),
        MODEL,
        probability("threshold", "The threshold that would be chosen."),
        amount("cost_rate", "The cost rate at that threshold; NULL without a replay.", nullable=True),
        amount("age_cost_rate", "The cost rate of the best age policy."),
    ),
    key=("failure_cost",),
)

INTERVAL_COSTS = Table(
    "interval_costs",
    "One row per inspection interval tried: the champion, replayed with readings that much rarer.",
    (
        amount("inspection_interval", "Time between inspections."),
        MODEL,
        amount("cost_rate", "Cost per asset and unit of time, inspections included."),
        amount("inspection_cost_rate", "The part of it that pays for inspections; 0 without `inspection_cost`."),
        flag("is_cheapest", "Whether no other interval tried costs less."),
    ),
    key=("inspection_interval",),
)

ALARM_LIMITS = Table(
    "alarm_limits",
    "At most one row: the best alarm on a single reading, which the method `limit` acts on.",
    (
        MEASUREMENT,
        text(
            "direction", "It replaces when the smoothed reading is this side of the limit.", allowed=("above", "below")
        ),
        number("alarm_limit", "The limit, in the reading's own unit."),
        amount("smoothing", "Time constant of the exponential moving average, in the fleet's time unit."),
        amount(
            "baseline_span",
            "The limit is on the change from the mean of a life's first readings, over this time; else NULL.",
            nullable=True,
        ),
        flag(
            "has_conditions",
            "Whether the fleet has operating conditions, which the limit ignores and `asset_readings` takes out.",
            nullable=True,
        ),
    ),
    key=("measurement",),
)

RISK_RANKING = Table(
    "risk_ranking",
    "One row per method and share of the assets: how well its risk ranks lives that it never saw.",
    (
        MODEL,
        probability("riskiest_share", "The share of all decisions, an asset at a time, that had the highest risk."),
        probability("failure_share", "The share of the failures that came straight after one of those."),
        probability("age_failure_share", "The same if the oldest are taken for the riskiest."),
        count("failures", "Failures counted."),
    ),
    key=("model", "riskiest_share"),
)

ACCURACY = Table(
    "accuracy",
    "One row per method, measured on lives that its model never saw; the errors are on failed lives.",
    (
        MODEL,
        count("lives", "Failed lives measured."),
        amount("life_percentage_error", "Mean absolute error of life percentage, in percentage points."),
        amount("life_percentage_error_last_10", "The same over each life's last ten inspections."),
        amount("rul_rmse", "Root mean square error of the median remaining life."),
        probability(
            "coverage_80",
            "Share of remaining lives between `rul_p10` and `rul_p90`; NULL if few lives were seen so far.",
            nullable=True,
        ),
        amount("log_loss", "Censored log loss of the forecasts on all unseen lives; lower is better."),
    ),
    key=("model",),
)

CALIBRATION = Table(
    "calibration",
    "One row per method and probability level that enough unseen lives reached, allowing for censoring.",
    (
        MODEL,
        probability("predicted", "The probability level of a remaining-life quantile."),
        probability("observed", "The share of lives that failed before that quantile."),
    ),
    key=("model", "predicted"),
)

_WEIBULL = (
    amount("shape", "Above 1, the hazard rises with age."),
    amount("shape_low", "Lower bound of the shape.", nullable=True),
    amount("shape_high", "Upper bound of the shape.", nullable=True),
    amount("scale", "The age at which the cumulative hazard is 1: 63% have failed, or one repair is expected."),
    amount("scale_low", "Lower bound of the scale.", nullable=True),
    amount("scale_high", "Upper bound of the scale.", nullable=True),
)
_THIN_EVIDENCE = text("note", "What was assumed where the evidence is thin; else empty.")
_FAILURE_MODE = text("failure_mode", "How it failed, if the records say.", nullable=True)

LIFETIME_MODELS = Table(
    "lifetime_models",
    "One row per fleet: its Weibull lifetime, with 95% intervals. A bound is NULL where the data set none.",
    (
        *_WEIBULL,
        count("failures", "Failures in the fit."),
        count("censored", "Suspended and running lives in the fit."),
        _THIN_EVIDENCE,
        amount("corrected_shape", "The shape once suspensions are allowed for.", nullable=True),
        amount("corrected_scale", "The scale once suspensions are allowed for.", nullable=True),
        text("suspension_note", "If suspensions follow condition, what was done about it; else NULL.", nullable=True),
    ),
)

LIFETIME_FITS = Table(
    "lifetime_fits",
    "One row per distribution that there are enough failures to fit, on the lives as recorded. Intervals are at 95%.",
    (
        text("distribution", "Its name.", allowed=("weibull", "lognormal", "loglogistic", "gamma", "competing")),
        flag("is_chosen", "Whether the age policy uses this distribution."),
        number("log_likelihood", "Of the lives; NULL without a failure.", nullable=True),
        number("evidence", "How much lower its BIC is than the Weibull's. Above 10 is clear.", nullable=True),
        amount("shape", "The shape; of the lognormal, sigma. Of competing Weibulls, the flatter one's."),
        amount("scale", "The scale; of the lognormal and the log-logistic, the median."),
        amount("second_shape", "Of competing Weibulls, the sharper one's shape.", nullable=True),
        amount("second_scale", "Its scale.", nullable=True),
        amount("b10", "The age by which a tenth have failed.", nullable=True),
        amount("b10_low", "Its lower bound.", nullable=True),
        amount("b10_high", "Its upper bound.", nullable=True),
        amount("mean_life", "The mean age at failure; NULL where it is infinite.", nullable=True),
        amount("mean_life_low", "Its lower bound.", nullable=True),
        amount("mean_life_high", "Its upper bound.", nullable=True),
        text("note", "Of the chosen one, why; else empty."),
    ),
    key=("distribution",),
)

FAILURE_MODES = Table(
    "failure_modes",
    "One row per failure mode: its Weibull with 95% intervals, the other modes being taken for censoring.",
    (
        text("failure_mode", "The mode; `unknown` for failures without one."),
        text("event", "Whether these failures ended the life or were repaired.", allowed=("failure", "repair")),
        count("failures", "Failures of this mode."),
        *_WEIBULL,
        _THIN_EVIDENCE,
    ),
    key=("failure_mode", "event"),
)

REPAIR_MODELS = Table(
    "repair_models",
    "One row per fleet with repairs: the power-law process, which expects (t / scale)^shape repairs by age t.",
    (count("repairs", "Repairs in the fit."), *_WEIBULL, _THIN_EVIDENCE),
)

ATTRIBUTE_EFFECTS = Table(
    "attribute_effects",
    "One row per level of an attribute in the register, or one per attribute that is a number or was not tested.",
    (
        text("attribute", "The register's column."),
        text("level", "Its value; NULL for a number.", nullable=True),
        text("compared_with", "The commonest level, or the step of a number; NULL for that level.", nullable=True),
        amount("life_ratio", "Life over that of `compared_with`: 1.2 is a fifth longer.", nullable=True),
        amount("life_ratio_low", "Lower end of its 95% interval.", nullable=True),
        amount("life_ratio_high", "Upper end of its 95% interval.", nullable=True),
        count("lives", "Lives with this level, or with a value.", nullable=True),
        count("failures", "Their failures and repairs.", nullable=True),
        flag("selected", "Whether the models use the attribute."),
        text("note", "Why, or why not."),
    ),
    ordered=(("life_ratio_low", "life_ratio"), ("life_ratio", "life_ratio_high")),
)

PRIORS = Table(
    "priors",
    "For a fleet with a `prior`, one row per figure of its Weibull: what was stated, and what the records make of it.",
    (
        text("figure", "The figure.", allowed=("shape", "b10", "mean_life")),
        amount("stated", "What the prior says; NULL if it does not give this figure.", nullable=True),
        amount("records", "What the fleet's own records say, as a median; NULL without a failure.", nullable=True),
        amount("records_low", "Lower end of its 95% interval.", nullable=True),
        amount("records_high", "Upper end of its 95% interval.", nullable=True),
        amount("combined", "What the records, the prior and any sisters say together.", nullable=True),
        amount("combined_low", "Lower end of its 95% interval.", nullable=True),
        amount("combined_high", "Upper end of its 95% interval.", nullable=True),
        probability("weight", "The prior's share in what is known of the shape, or of how long lives are."),
        flag("agrees", "Whether the records allow the stated figure.", nullable=True),
        text("note", "How they disagree, or why the prior is not used; else empty."),
    ),
    key=("figure",),
    ordered=(("records_low", "records_high"), ("combined_low", "combined_high")),
)

SISTERS = Table(
    "sisters",
    "One row per fleet in `learns_from` and method that can learn from it.",
    (
        text("sister", "The other fleet."),
        MODEL,
        count("lives", "The sister's lives that the method could use."),
        count("failures", "Their failures."),
        probability("weight", "The sister's share in what the method knows. It fades as the fleet's own records grow."),
        text("note", "How the sister compares with the fleet's own records."),
    ),
    key=("sister", "model"),
)

KAPLAN_MEIER = Table(
    "kaplan_meier",
    "The fleet's product-limit survival at its failure ages, thinned for a large fleet. Turnbull's estimate "
    "where failures were found later.",
    (
        amount("age", "A failure age."),
        probability("survival", "Estimated share that outlives it."),
        count("at_risk", "Lives under observation at that age."),
    ),
    key=("age",),
)

ERROR_MODELS = Table(
    "error_models",
    "One row per error model of the life-percentage network, fitted on out-of-fold errors.",
    (
        MODEL,
        text("form", "`constant`: error in time units. `improving`: relative.", allowed=("constant", "improving")),
        text("mean_coefficients", "JSON list: the mean error as a polynomial in life fraction, constant term first."),
        text("sigma_coefficients", "JSON list: its standard deviation, likewise."),
        count("errors", "Errors in the fit."),
        probability("normality_p_value", "Shapiro-Wilk test of the standardised errors.", nullable=True),
        flag("is_normal", "Whether the test passes at 5%.", nullable=True),
    ),
    key=("model",),
)

PREDICTION_ERRORS = Table(
    "prediction_errors",
    "A sample of the network's out-of-fold errors.",
    (
        probability("life_fraction", "Age over true failure age."),
        number("error", "Predicted minus true failure age."),
        number("relative_error", "That error over the true failure age."),
    ),
)

SUSPENSION_ESTIMATES = Table(
    "suspension_estimates",
    "One row per searched suspension.",
    (
        ASSET_ID,
        LIFE_ID,
        amount("suspension_age", "Age at which it was taken out of service."),
        amount("estimated_failure_age", "Age at which it would probably have failed."),
    ),
    key=("life_id",),
    ordered=(("suspension_age", "estimated_failure_age"),),
)

SUSPENSION_SEARCH_POINTS = Table(
    "suspension_search_points",
    "The points behind each suspension estimate.",
    (
        ASSET_ID,
        LIFE_ID,
        amount("candidate_failure_age", "The failure age tried."),
        amount("validation_error", "Mean squared validation error of one of its best networks."),
        number("fitted_error", "The cubic through all points, at this age."),
    ),
)

MEASUREMENT_SIGNIFICANCE = Table(
    "measurement_significance",
    "One row per measurement: its Wald test in the proportional-hazards model, whichever model is in service.",
    (
        MEASUREMENT,
        number("coefficient", "Change in log hazard per unit of the measurement.", nullable=True),
        amount("standard_error", "Standard error of the coefficient.", nullable=True),
        probability("p_value", "Wald test against no effect.", nullable=True),
        flag("selected", "Whether stepwise selection kept it."),
        text("note", "Why it was kept or left out."),
    ),
    key=("measurement",),
)

LIVES = Table(
    "lives",
    "One row per finished life in the input.",
    (
        ASSET_ID,
        LIFE_ID,
        amount("entry_age", "Age at which its records begin."),
        amount("end_age", "Age at which it ended."),
        text("event", "How it ended.", allowed=("failure", "suspension")),
        count("count", f"How many lives the row stands for. {EARLIER}", nullable=True),
        _FAILURE_MODE,
        amount("last_good_age", "If the failure was found at `end_age`, the age after which it came.", nullable=True),
        text("as_found", "How a suspended part came out, if that is known.", nullable=True, allowed=("sound", "worn")),
    ),
    key=("life_id",),
)

REPAIRS = Table(
    "repairs",
    "One row per repair in the input.",
    (ASSET_ID, LIFE_ID, amount("age", "Age at which it failed and was mended."), _FAILURE_MODE),
)
