"""The methods that may enter the contest. Each has a line here, and its name in `cbm.config.fleet.METHODS`."""

from dataclasses import dataclass, is_dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from cbm.domain.economics import AnalyticPolicy, Economics
from cbm.support.errors import CbmError
from cbm.support.own_methods import own_methods

if TYPE_CHECKING:
    from cbm.lifetime.weibull import Weibull
    from cbm.prognostics.protocol import Predictor

AGE = "age"
DEGRADATION = "degradation"
LIMIT = "limit"
RUN_TO_FAILURE = "run_to_failure"


@dataclass(frozen=True)
class Candidate:
    """Where a method's predictor and its own policy live. They load on first use, so listing the names is cheap.

    Candidates of one `family` share a fit, so configuring one of them shows the others beside it. One that
    `builds_on` others is fitted in one job with them. The `handicap` is how far behind a method starts in the
    contest, in failures, when there is one failure to go by: those that need many to learn from start far behind.
    """

    predictor: str
    policy: str = "method_policies:one_step_policy"
    family: str | None = None
    builds_on: tuple[str, ...] = ()
    works_from_alarm: bool = False
    keeps_own_threshold: bool = False
    handicap: float = 15.0

    @property
    def predictor_type(self) -> type["Predictor"]:
        return resolve_name(f"cbm.prognostics.{self.predictor}")

    @property
    def uses_readings(self) -> bool:
        return self.predictor_type.uses_readings

    def analytic_policy(self, predictor: "Predictor", lifetime: "Weibull", economics: Economics) -> AnalyticPolicy:
        return resolve_name(f"cbm.policy.analytic.{self.policy}")(predictor, lifetime, economics)


class OwnCandidate(Candidate):
    """A method from another package; `predictor` is its entry point's name. It is imported only to fit or forecast."""

    @property
    def predictor_type(self) -> type["Predictor"]:
        from cbm.prognostics.protocol import Predictor

        if (entry := own_methods().get(self.predictor)) is None:
            raise CbmError(f"The method {self.predictor} is not installed here. Install its package, or retrain.")
        try:
            kind = entry.load()
        except (Exception, SystemExit) as error:
            raise CbmError(f"{entry.value} cannot be imported ({type(error).__name__}: {error}).") from None
        if not (isinstance(kind, type) and issubclass(kind, Predictor) and is_dataclass(kind) and kind.uses_readings):
            raise CbmError(f"{entry.value} must be a dataclass that derives from cbm.Predictor and uses readings.")
        return kind

    @property
    def uses_readings(self) -> bool:
        return True


class _Candidates(dict[str, Candidate]):
    """Ours are its items. Any other name is taken for a user's own, since a stored model may be of one."""

    def __missing__(self, name: str) -> Candidate:
        return OwnCandidate(name)


CANDIDATES = _Candidates(
    {
        DEGRADATION: Candidate("degradation.predictor:Degradation", "wear_level:wear_level_policy", handicap=0.0),
        "survival": Candidate("survival.predictor:SurvivalEnsemble", handicap=10.0),
        "trees": Candidate("trees.predictor:ExtraTrees", handicap=10.0),
        "blend": Candidate("blend:Blend", builds_on=("survival", "trees"), handicap=9.0),
        "ann": Candidate("ann.predictor:ConstantErrorNetwork", "method_policies:constant_error_policy", "ann"),
        "ann_improving": Candidate(
            "ann.predictor:ImprovingErrorNetwork", "method_policies:improving_error_policy", "ann", builds_on=("ann",)
        ),
        "phm": Candidate("phm.predictor:ProportionalHazards", "control_limit:control_limit_policy"),
        "iple": Candidate("iple.predictor:ProductLimitNetwork"),
        "trend": Candidate(
            "trend.predictor:OnlineTrend", "method_policies:residual_life_policy", works_from_alarm=True
        ),
        LIMIT: Candidate("limit.predictor:AlarmLimit", "method_policies:alarm_policy", keeps_own_threshold=True),
        AGE: Candidate("age:AgeOnly", "method_policies:best_age_policy", handicap=6.0),
        RUN_TO_FAILURE: Candidate("age:AgeOnly", "method_policies:never_replace_policy", handicap=6.0),
    }
)
