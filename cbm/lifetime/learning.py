"""From a fleet's lives to its lifetime model: attributes first, then a distribution for each way to fail."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from cbm.domain.histories import Histories
from cbm.lifetime.ages import Ages
from cbm.lifetime.attribute_selection import AttributeEffect, AttributeSelection
from cbm.lifetime.completion import Completion
from cbm.lifetime.families import COMPETING, FAMILIES, WEIBULL
from cbm.lifetime.fits import FEWEST_FAILURES, Fit, choose_fit, fit_distributions
from cbm.lifetime.model import Cause, LifeModel
from cbm.lifetime.weibull import Weibull
from cbm.support.arrays import BoolArray, FloatArray

FEWEST_FOR_OWN_SHAPE = 3
"""Modes with fewer failures share one shape."""
_FEWEST_REPAIRS_ALONE = 5
"""With fewer, and no other failure, nothing shows that a life cannot end, so the cautious bound on that stays."""


@dataclass(frozen=True)
class LifeFit:
    """A model with, for each cause, the covariance of its log shape and log scale.

    `compared` holds the distributions that were fitted to the lives as recorded, if the choice needed them.
    """

    model: LifeModel
    covariances: tuple[FloatArray, ...]
    distribution: str = WEIBULL
    attribute_effects: tuple[AttributeEffect, ...] = ()
    compared: dict[str, Fit] = field(default_factory=dict)

    def draws(self, count: int, seed: int) -> list[LifeModel]:
        """The fitted model, then others that the data allow as well."""
        noise = np.random.default_rng([seed, 2]).standard_normal((len(self.covariances), count, 2))
        noise[:, 0] = 0
        drawn = []
        for cause, covariance, own in zip(self.model.causes, self.covariances, noise, strict=True):
            factors = np.exp(np.clip(own @ np.linalg.cholesky(covariance + 1e-12 * np.eye(2)).T, -20, 20))
            low, high = sorted(FAMILIES[cause.distribution].like_weibull(shape, 1.0).shape for shape in (0.1, 200))
            shapes, scales = np.clip(cause.shape * factors[:, 0], low, high), cause.scale * factors[:, 1]
            drawn.append([replace(cause, shape=a, scale=b) for a, b in zip(shapes, scales, strict=True)])
        return [replace(self.model, causes=causes) for causes in zip(*drawn, strict=True)]


def learn_life(
    histories: Histories, completion: Completion | None, setting: str, seed: int, within: LifeFit | None = None
) -> LifeFit:
    """The model of these lives, as recorded or as completed, under the setting `lifetime`.

    A fold passes the fit to all lives as `within`. It then tries only what that fit found, and must find it again.
    """
    recorded = Ages.of(histories)
    ages = Ages.of(histories, completion) if completion else recorded
    # Completing lives adds no evidence, so the fit stays as unsure as the failures on record leave it.
    real_share = min(max(recorded.endings.failures, 1.0) / max(ages.endings.failures, 1.0), 1.0)
    wanted = (setting,) if setting != "auto" else (within.distribution,) if within else tuple(FEWEST_FAILURES)
    selection = AttributeSelection(
        histories, ages, FAMILIES.get(setting, Weibull), seed, within.model.effects.attributes if within else None
    )
    effects = selection.effects()
    stretch = effects.stretch(histories)
    endings, repairs = ages.endings.shortened(stretch), recorded.shortened(stretch)

    fitted: list[tuple[Cause, FloatArray]] = []
    distribution, compared = WEIBULL, {}
    if len(set(endings.mode[endings.failed])) > 1:
        distribution = WEIBULL if setting == "auto" else setting
        fitted += _by_mode(endings, endings.failed, WEIBULL if distribution == COMPETING else distribution)
    elif endings.failed.any() or len(histories.repairs) < _FEWEST_REPAIRS_ALONE:
        compared = fit_distributions(endings, wanted)
        chosen = choose_fit(compared, endings, setting, real_share)
        distribution = chosen.distribution
        fitted += _causes(chosen, next(iter(endings.mode[endings.failed]), ""))
    fitted = [(cause, covariance / real_share) for cause, covariance in fitted]
    fitted += [(replace(cause, is_repair=True), rest) for cause, rest in _by_mode(repairs, repairs.is_repair, WEIBULL)]

    causes, covariances = zip(*fitted, strict=True)
    model = LifeModel(causes, effects, float(histories.end_age.max(initial=0.0)))
    is_as_recorded = setting == "auto" and not (within or completion or effects.terms)
    rows = () if within else tuple(selection.rows())
    return LifeFit(model, covariances, distribution, rows, compared if is_as_recorded else {})


def modes_of(ages: Ages, counted: BoolArray) -> Iterator[tuple[Ages, pd.Series]]:
    """For each mode, and for the rare ones together: the lives with only their failures, and the failures by mode."""
    failures = pd.Series(ages.weight[counted]).groupby(ages.mode[counted]).sum()
    is_rare = failures < FEWEST_FOR_OWN_SHAPE
    for modes in filter(None, [*([mode] for mode in failures.index[~is_rare]), list(failures.index[is_rare])]):
        yield ages.counting(counted & pd.Index(ages.mode).isin(modes)), failures[modes]


def scale_of_share(weibull: Weibull, share: float) -> float:
    """The scale of the Weibull that has this share of another's hazard."""
    return float(weibull.scale * share ** (-1 / weibull.shape))


def _by_mode(ages: Ages, counted: BoolArray, distribution: str) -> Iterator[tuple[Cause, FloatArray]]:
    """Competing risks: each mode is fitted with the others taken for censoring."""
    for own, failures in modes_of(ages, counted):
        # Only a Weibull's hazard can be shared out among several modes and stay of its kind.
        name = distribution if len(failures) == 1 else WEIBULL
        ((cause, covariance),) = _causes(choose_fit(fit_distributions(own, (name,)), own, name), "")
        for mode, count in failures.items():
            scale = scale_of_share(Weibull(cause.shape, cause.scale), count / failures.sum())
            yield replace(cause, mode=str(mode), scale=scale, failures=float(count)), covariance


def _causes(fit: Fit, mode: str) -> list[tuple[Cause, FloatArray]]:
    share = fit.failures / len(fit.parts)
    return [
        (Cause(fit.family, part.shape, part.scale, mode, failures=share), fit.covariance[at : at + 2, at : at + 2])
        for at, part in zip(range(0, 4, 2), fit.parts, strict=False)
    ]
