"""How an asset's attributes stretch its life, against that of a typical asset of its fleet."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from cbm.domain.histories import Histories
from cbm.support.arrays import FloatArray

_CONDITION = "#log stretch"


@dataclass(frozen=True)
class Term:
    """A covariate: whether an attribute has this `level` or, without one, its value from `low` to `high`.

    It is centred on the fleet, so an asset of which the attribute is not known counts as a typical one. `levels` are
    those that the fleet had, the first being the one that the others are compared with.
    """

    attribute: str
    centre: float
    spread: float = 1.0
    level: str | None = None
    levels: tuple[str, ...] = ()
    low: float = 0.0
    high: float = 1.0


def design_of(terms: tuple[Term, ...], histories: Histories) -> FloatArray:
    """(lives, terms)."""
    design, places = np.empty((len(histories), len(terms))), cache(histories.attributes.places)
    for column, term in enumerate(terms):
        if term.level is None:
            known = np.clip(histories.attributes.numbers(term.attribute, len(histories)), term.low, term.high)
        else:
            place = places(term.attribute, term.levels, len(histories))
            known = np.where(place < 0, np.nan, place == term.levels.index(term.level))
        design[:, column] = np.nan_to_num((known - term.centre) / term.spread)
    return design


@dataclass(frozen=True)
class Effects:
    """Each term's coefficient on the log of life. `usual_stretches` stand for the fleet's lives, in equal shares."""

    terms: tuple[Term, ...] = ()
    coefficients: tuple[float, ...] = ()
    usual_stretches: tuple[float, ...] = (1.0,)

    @property
    def attributes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(term.attribute for term in self.terms))

    def stretch(self, histories: Histories) -> FloatArray:
        """How many times as long as a typical one each life is expected to last, (lives,)."""
        return np.exp(design_of(self.terms, histories) @ np.array(self.coefficients))

    def log_stretches(self, histories: Histories) -> dict[str, FloatArray]:
        """By attribute, its part of the log of `stretch`."""
        parts, of_term = design_of(self.terms, histories) * self.coefficients, [term.attribute for term in self.terms]
        return {name: parts[:, np.equal(of_term, name)].sum(axis=1) for name in self.attributes}

    def unknown_shares(self, histories: Histories) -> dict[str, float]:
        """By attribute, the share of these lives without a value, or with one unlike any that was learned from."""
        shares = {}
        for name, term in {term.attribute: term for term in self.terms}.items():
            if term.level is None:
                values = histories.attributes.numbers(name, len(histories))
                is_known = (values >= term.low) & (values <= term.high)
            else:
                is_known = histories.attributes.places(name, term.levels, len(histories)) >= 0
            shares[name] = float(1 - np.average(is_known, weights=histories.weights)) if len(histories) else 0.0
        return shares

    def as_condition(self, histories: Histories) -> Histories:
        """The histories with the stretch as one more operating condition, which is how it reaches a learned method."""
        if not self.terms:
            return histories
        return histories.with_condition(_CONDITION, np.log(self.stretch(histories))[histories.life_of_row])
