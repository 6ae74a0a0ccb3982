"""What is known of a fleet's lifetime besides its own records: a stated prior, and the lives of sister fleets."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import brentq

from cbm.config.fleet import FleetSettings
from cbm.config.prior import B10_HAZARD, SHAPES, Prior, b10_over_mean
from cbm.domain.histories import Histories
from cbm.lifetime.ages import Ages
from cbm.lifetime.beliefs import SHAPE_VARIANCE, USUAL_SHAPE_SPREAD, Belief, Level, Shape, SisterLevel, StatedLevel
from cbm.lifetime.completion import Completion
from cbm.lifetime.fits import fit_weibull
from cbm.lifetime.posterior import Posterior, posterior_of
from cbm.support.arrays import FloatArray

_SITE_SHAPE_SPREAD, _SITE_LIFE_SPREAD = 0.15, 0.18
"""How far the log shape and the log life of one site lie from those of all. Two sites' lives differ by about 30%."""
_SISTER_TRUST = 0.75
_WORTH_NAMING = 0.25


def real_share_of(recorded: Ages, completed: Ages) -> float:
    """Completing lives adds no evidence, so a fit stays as unsure as the failures on record leave it."""
    return min(max(recorded.endings.failures, 1.0) / max(completed.endings.failures, 1.0), 1.0)


@dataclass(frozen=True)
class Knowledge:
    """A sister without a failure has no belief. `notice` is how far ahead of a replacement a planner is told."""

    beliefs: tuple[Belief, ...] = ()
    notice: float = 0.0

    @classmethod
    def of(
        cls,
        settings: FleetSettings,
        sisters: Mapping[str, Histories],
        completions: Mapping[str, Completion | None] | None = None,
    ) -> Self:
        taught = {name: lives for name, lives in sisters.items() if lives.failed.any()}
        beliefs = [_stated(settings.prior)] if settings.prior else []
        beliefs += [
            _of_sister(name, lives, (completions or {}).get(name), len(taught)) for name, lives in taught.items()
        ]
        return cls(tuple(beliefs), settings.notice)

    @property
    def has_level(self) -> bool:
        return any(belief.level for belief in self.beliefs)

    def weights(self, posterior: Posterior, failures: float) -> FloatArray:
        """Each belief's share in what is known of the shape and of the level, (beliefs, 2), beside so many failures."""
        shape = posterior.centre.shape
        worth = [
            [each.shape.worth if each.shape else 0, each.level.worth(shape) if each.level else 0]
            for each in self.beliefs
        ]
        trusted = posterior.trust[:, :2] * np.reshape(worth, (-1, 2))
        return trusted / np.maximum(failures + trusted.sum(axis=0) - trusted + np.reshape(worth, (-1, 2)), 1e-300)

    def in_words(self, posterior: Posterior, failures: float) -> str:
        """What the model rests on besides the records, as in "mostly on the stated prior"; empty if on little."""
        weights = self.weights(posterior, failures).mean(axis=1)
        if failures and weights.sum() < _WORTH_NAMING:
            return ""
        named = [each for each, own in zip(self.beliefs, weights, strict=True) if own >= weights.max() / 4]
        sources = ["the stated prior"] if not named[0].sister else []
        sources += (
            [f"the lives of {sisters}"] if (sisters := ", ".join(each.sister for each in named if each.sister)) else []
        )
        return f"{'' if not failures else 'mostly ' if weights.sum() > 0.5 else 'partly '}on {' and '.join(sources)}"


def _stated(prior: Prior) -> Belief:
    shape, worth, b10, mean = prior.shape, prior.worth_failures, prior.b10, prior.mean_life
    if b10 and mean:
        ratio = b10 / mean
        shape = shape or brentq(lambda each: b10_over_mean(each) - ratio, *SHAPES)
        # Three figures say more than a Weibull can hold, so the two ages meet halfway.
        b10 = float(np.sqrt(b10 * mean * b10_over_mean(shape)))
    level: Level | None = StatedLevel(mean, None, worth) if mean else None
    level = StatedLevel(b10, float(np.log(B10_HAZARD)), worth) if b10 else level
    spread = min(float(np.sqrt(SHAPE_VARIANCE / worth)), USUAL_SHAPE_SPREAD)
    return Belief("", Shape(float(np.log(shape)), spread, worth) if shape else None, level, 1 - 1 / (1 + 3 * worth))


def _of_sister(name: str, lives: Histories, completion: Completion | None, sisters: int) -> Belief:
    """The sister's own posterior, widened by how sites differ.

    The fleet's own difference from other sites is common to all its sisters, so more of them cannot average it out.
    """
    ages = Ages.of(lives, completion).endings
    fit = fit_weibull(ages)
    own = posterior_of(ages, fit, real_share=real_share_of(Ages.of(lives), ages))
    shape_spread = np.sqrt(min(own.log_shapes.var() + (sisters + 1) * _SITE_SHAPE_SPREAD**2, USUAL_SHAPE_SPREAD**2))
    worth = SHAPE_VARIANCE * (shape_spread**-2 - USUAL_SHAPE_SPREAD**-2)
    life_spread = np.sqrt(own.log_pivot_ages.var() + (sisters + 1) * _SITE_LIFE_SPREAD**2)
    level = SisterLevel(float(np.exp(own.log_pivot_ages.mean())), own.pivot, float(life_spread))
    return Belief(name, Shape(float(own.log_shapes.mean()), float(shape_spread), float(worth)), level, _SISTER_TRUST)
