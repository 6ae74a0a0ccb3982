"""The methods that may enter the contest. Each has a line here, and its name in `cbm.config.fleet.METHODS`."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from cbm.domain.economics import AnalyticPolicy, Economics

if TYPE_CHECKING:
    from cbm.lifetime.weibull import Weibull
    from cbm.prognostics.protocol import Predictor

AGE = "age"
LIMIT = "limit"
RUN_TO_FAILURE = "run_to_failure"


@dataclass(frozen=True)
class Candidate:
    """Where a method's predictor and its own policy live. They load on first use, so listing the names is cheap.

    Candidates of one `family` share a fit, so configuring one of them shows the others beside it. One that
    `builds_on` others is fitted in one job with them.
    """

    predictor: str
    policy: str = "one_step:one_step_policy"
    family: str | None = None
    builds_on: tuple[str, ...] = ()
    works_from_alarm: bool = False
    keeps_own_threshold: bool = False

    @property
    def predictor_type(self) -> type["Predictor"]:
        return resolve_name(f"cbm.prognostics.{self.predictor}")

    def analytic_policy(self, predictor: "Predictor", lifetime: "Weibull", economics: Economics) -> AnalyticPolicy:
        return resolve_name(f"cbm.policy.analytic.{self.policy}")(predictor, lifetime, economics)


CANDIDATES = {
    "survival": Candidate("survival.predictor:SurvivalEnsemble"),
    "trees": Candidate("trees.predictor:ExtraTrees"),
    "blend": Candidate("blend:Blend", builds_on=("survival", "trees")),
    "ann": Candidate("ann.predictor:ConstantErrorNetwork", "method_policies:constant_error_policy", "ann"),
    "ann_improving": Candidate(
        "ann.predictor:ImprovingErrorNetwork", "method_policies:improving_error_policy", "ann", builds_on=("ann",)
    ),
    "phm": Candidate("phm.predictor:ProportionalHazards", "control_limit:control_limit_policy"),
    "iple": Candidate("iple.predictor:ProductLimitNetwork"),
    "trend": Candidate("trend.predictor:OnlineTrend", "residual_life:residual_life_policy", works_from_alarm=True),
    LIMIT: Candidate("limit.predictor:AlarmLimit", "method_policies:alarm_policy", keeps_own_threshold=True),
    AGE: Candidate("age:AgeOnly", "method_policies:best_age_policy"),
    RUN_TO_FAILURE: Candidate("age:AgeOnly", "method_policies:never_replace_policy"),
}
