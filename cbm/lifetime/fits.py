"""Fitting each distribution to life data, and choosing among them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cbm.lifetime.ages import Ages
from cbm.lifetime.distribution import Family, Lifetime
from cbm.lifetime.families import COMPETING, FAMILIES, WEIBULL, Competing
from cbm.lifetime.likelihood import Likelihood, parts_of, row_log_likelihoods
from cbm.lifetime.weibull import (
    NORMAL_97_5,
    Weibull,
    WeibullFit,
    bartlett_factor,
    credible_shapes,
    describe_evidence,
    fit_weibull,
)
from cbm.support.arrays import FloatArray

FEWEST_FAILURES = {**dict.fromkeys(FAMILIES, 2), WEIBULL: 0, COMPETING: 8}
"""What it takes to fit each distribution at all."""
CLEAR_EVIDENCE = 10.0
"""How much lower Schwarz's criterion must be than the Weibull's: "very strong" in [kass-raftery]."""
SHAPE_UNKNOWN = (
    "The failures were found at too few ages to show whether the hazard rises, so a constant one is assumed and "
    "wear-out cannot be ruled out. Test at other ages too."
)
_WIDEST_LOG_SHAPE = 1.5
_WIDEST_MARGIN = 14.0
"""A bound that lies a million times off is none."""
_AGES_PER_PARAMETER = 5
_SHARPEST_PART = 20.0
"""A sharper one of two competing Weibulls would fit a single late failure."""


@dataclass(frozen=True)
class Fit:
    """A fitted distribution. `parameters` are the log shape and log scale of each part; `competing` has two."""

    distribution: str
    parameters: FloatArray
    covariance: FloatArray
    log_likelihood: float
    failures: float

    @property
    def family(self) -> str:
        return WEIBULL if self.distribution == COMPETING else self.distribution

    @property
    def parts(self) -> tuple[Family, ...]:
        return parts_of(FAMILIES[self.family], self.parameters)

    @cached_property
    def lifetime(self) -> Lifetime:
        return Competing.of(self.parts)

    def interval(self, figure: Callable[[Lifetime], float]) -> tuple[float | None, float | None]:
        """The 95% interval of a positive figure, by the delta method on its log; None where the data set no bound."""
        if not self.failures:
            return None, None
        steps = 1e-4 * np.eye(len(self.parameters))
        with np.errstate(all="ignore"):
            above, below = (
                np.log([figure(replace(self, parameters=self.parameters + step).lifetime) for step in sign * steps])
                for sign in (1, -1)
            )
            slope = (above - below) / 2e-4
            margin = NORMAL_97_5 * np.sqrt(slope @ self.covariance @ slope * bartlett_factor(self.failures))
            low, high = (figure(self.lifetime) * np.exp([-margin, margin])).tolist()
        return (low, high) if margin < _WIDEST_MARGIN and np.isfinite(high) else (None, None)


def shapes_for(family: type[Family], failures: float) -> tuple[float, float]:
    low, high = (family.like_weibull(shape, 1.0).shape for shape in credible_shapes(int(np.ceil(failures - 1e-9))))
    return low, high


def log_parameters(*parts: Family) -> FloatArray:
    return np.log([[part.shape, part.scale] for part in parts]).ravel()


def weibull_of(ages: Ages) -> WeibullFit:
    """The Weibull with its intervals. Where no failure was found later, the much faster `fit_weibull` is exact."""
    midway = fit_weibull(ages.entry, ages.middle, ages.failed, ages.weight)
    if not ages.is_found_later.any():
        return midway
    low, high = shapes_for(Weibull, ages.failures)
    found = Likelihood(Weibull, ages.condensed(), (low, high)).maximise(log_parameters(midway.weibull))
    if found.covariance[0, 0] > _WIDEST_LOG_SHAPE**2:
        # One proof test shows how many have failed by then, and nothing of when.
        scale = np.exp(Likelihood(Weibull, ages.condensed(), (1.0, 1.0)).maximise(found.parameters).parameters[1])
        constant, covariance = Weibull(1.0, float(scale)), np.diag([0.25, 1 / ages.failures])
        return WeibullFit(constant, None, None, None, None, midway.failures, midway.censored, SHAPE_UNKNOWN, covariance)
    fit = Fit(WEIBULL, found.parameters, found.covariance, found.log_likelihood, ages.failures)
    shape, scale = np.exp(found.parameters).tolist()
    likeliest = np.inf if np.isclose(shape, high) else 0.0 if np.isclose(shape, low) else shape
    return WeibullFit(
        Weibull(shape, scale),
        *fit.interval(lambda each: vars(each)["shape"]),
        *fit.interval(lambda each: vars(each)["scale"]),
        midway.failures,
        midway.censored,
        describe_evidence(midway.failures, likeliest, shape),
        found.covariance,
    )


def fit_distributions(ages: Ages, wanted: tuple[str, ...] = tuple(FEWEST_FAILURES)) -> dict[str, Fit]:
    """The Weibull, and those of the wanted distributions for which there are enough failures."""
    weibull, few = weibull_of(ages), ages.condensed()
    value = float(row_log_likelihoods(weibull.weibull, few).sum())
    fits = {WEIBULL: Fit(WEIBULL, log_parameters(weibull.weibull), weibull.log_covariance, value, ages.failures)}
    for name in wanted:
        if name != WEIBULL and weibull.failures >= FEWEST_FAILURES[name] and weibull.note != SHAPE_UNKNOWN:
            fits[name] = _fit(name, few, weibull.weibull)
    return fits


def _fit(name: str, ages: Ages, weibull: Weibull) -> Fit:
    family = FAMILIES.get(name, Weibull)
    shapes = shapes_for(family, ages.failures)
    starts = [log_parameters(family.like_weibull(weibull.shape, weibull.scale))]
    if name == COMPETING:
        shapes = shapes[0], min(shapes[1], max(_SHARPEST_PART, weibull.shape))
        starts = [_split(weibull, ages, share) for share in (0.3, 0.8)]
    likelihood = Likelihood(family, ages, shapes)
    found = max(map(likelihood.maximise, starts), key=lambda each: each.log_likelihood)
    order = np.arange(len(found.parameters)).reshape(-1, 2)[np.argsort(found.parameters[::2])].ravel()
    return Fit(name, found.parameters[order], found.covariance[order][:, order], found.log_likelihood, ages.failures)


def _split(weibull: Weibull, ages: Ages, share: float) -> FloatArray:
    """A flatter and a sharper Weibull that each have half of this one's hazard where so many failures have come."""
    age = np.quantile(ages.middle[ages.failed], share, weights=ages.weight[ages.failed], method="inverted_cdf")
    log_half = np.log(weibull.cumulative_hazard(age) / 2 + 1e-300)
    shapes = weibull.shape * np.array([0.6, 2.5])
    return np.column_stack([np.log(shapes), np.log(age) - log_half / shapes]).ravel()


def evidence_against_weibull(fit: Fit, weibull: Fit, real_share: float = 1.0) -> float:
    """How much lower the fit's Schwarz criterion is. Only `real_share` of the failures count as evidence."""
    extra = len(fit.parameters) - len(weibull.parameters)
    penalty = extra * np.log(max(real_share * fit.failures, 1.0))
    return float(2 * real_share * (fit.log_likelihood - weibull.log_likelihood) - penalty)


def choose_fit(fits: dict[str, Fit], ages: Ages, setting: str, real_share: float = 1.0) -> Fit:
    """The fit that `lifetime` asks for, if it could be made. "auto" leaves the Weibull only on clear evidence."""
    weibull = fits[WEIBULL]
    if setting != "auto":
        return fits.get(setting, weibull)
    # Failures on a few rounded ages reward any spike, and without a mean life there is no long-run cost.
    most_parameters = len(np.unique(ages.middle[ages.failed])) / _AGES_PER_PARAMETER
    usable = [fit for fit in fits.values() if len(fit.parameters) <= most_parameters and np.isfinite(fit.lifetime.mean)]
    best = max([weibull, *usable], key=lambda fit: evidence_against_weibull(fit, weibull, real_share))
    return best if evidence_against_weibull(best, weibull, real_share) > CLEAR_EVIDENCE else weibull
