"""Which readings shorten each asset's forecast, found by asking the method again with readings as a new part has them.

That needs nothing of a method but its forecast. It explains the model, and not the fault.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cbm.advice.usual import Usual
from cbm.domain.attributes import Attributes
from cbm.domain.histories import Histories, Moments
from cbm.policy.fleet_model import FleetModel
from cbm.policy.guarded import GuardedForecast
from cbm.support.arrays import BoolArray, FloatArray, IntArray
from cbm.support.groups import positions_within
from cbm.support.names import level_of

MOST_EXPLAINED = 2_000
_MOST_TESTED, _FEW_TESTED = 24, 4
_MOST_FORECASTS, _MOST_CELLS = 8_000, 5_000_000
"""What each of three steps may ask of the method: so many lives, with so many readings in all."""
_KEPT_READINGS = 300
_LEVELS = np.array([0.05, 0.5])
"""Where failures are rare, readings move the early end of the life left far more than its median."""
_NOTABLE = np.log(1.1)
_MOST_NAMED, _SHARE_OF_FIRST, _SHARE_OF_ALL = 3, 0.3, 0.04


@dataclass(frozen=True)
class Drivers:
    """For the lives that were asked about, (lives, measurements), and 0 for what was not tested.

    `shortening` is the log of the factor by which a measurement shortens the life left, and `rul_change` what it adds
    to the median. `named` has, for each life by its number, the columns that its reason names, the strongest first.
    """

    shortening: FloatArray
    rul_change: FloatArray
    named: dict[int, tuple[int, ...]]

    @classmethod
    def of(cls, usual: Usual, lives: Histories) -> Self:
        """`lives` are running, the most urgent first. Those past what can be afforded get no drivers."""
        model, shape = usual.model, (len(lives), len(lives.measurement_names))
        drivers = cls(np.zeros(shape), np.zeros(shape), {})
        if not model.inputs or not lives.readings.size:
            return drivers
        lives = next(model.within_reach(_to_ask_twice(lives)))[1]
        new = usual.as_new(lives)
        as_read, as_new = _life_left(model, lives), _life_left(model, replace(lives, readings=new))
        total = _log_length(model, as_new) - _log_length(model, as_read)
        oddness = _oddness(usual, lives)

        def test(chosen: IntArray, promise: FloatArray, most: int) -> IntArray:
            """Each measurement is tried alone and left out alone, since one of two that agree is never missed."""
            best = np.argsort(-promise[chosen], axis=1, kind="stable")[:, :most]
            is_tried = np.take_along_axis(promise[chosen], best, axis=1) > 0
            done = _affordable(lives.select(chosen), 2 * is_tried.sum(axis=1))
            life, column = np.repeat(chosen[done], is_tried[done].sum(axis=1)), best[done][is_tried[done]]
            if len(life):
                copies, new_copies = lives.select(life), replace(lives, readings=new).select(life).readings
                is_it = column[copies.life_of_row, None] == np.arange(shape[1])
                alone = _life_left(model, replace(copies, readings=np.where(is_it, copies.readings, new_copies)))
                without = _life_left(model, replace(copies, readings=np.where(is_it, new_copies, copies.readings)))
                effect = (total[life] + _log_length(model, without) - _log_length(model, alone)) / 2
                change = (as_read[life] - as_new[life] + alone - without)[:, -1] / 2
                drivers.shortening[life, column], drivers.rul_change[life, column] = np.nan_to_num([effect, change])
            drivers.named.update(
                {
                    each: _named(drivers.shortening[each], total[each], lives.measurement_names)
                    for each in chosen[done].tolist()
                }
            )
            return chosen[len(done) :]

        rest = test(np.flatnonzero(total > _NOTABLE), oddness, _MOST_TESTED)
        # What has mattered for the most urgent assets says which few measurements to try for the others.
        test(rest, oddness * drivers.shortening.max(axis=0, initial=0.0), _FEW_TESTED)
        return replace(drivers, named={life: columns for life, columns in drivers.named.items() if columns})


def heeds_attributes(model: FleetModel, lives: Histories) -> BoolArray:
    """Whether each life's forecast would be notably another if nothing were known of its asset.

    A forecast without readings goes by the attributes as the lifetime model has them. Any other has to be asked.
    """
    heeds = np.full(len(lives), bool(model.life.effects.terms) and not model.inputs)
    if model.life.effects.terms and model.inputs and len(lives):
        lives = _to_ask_twice(lives.select(np.arange(min(len(lives), MOST_EXPLAINED))))
        known, unknown = (_life_left(model, each) for each in (lives, replace(lives, attributes=Attributes())))
        heeds[: len(lives)] = np.abs(_log_length(model, known) - _log_length(model, unknown)) > _NOTABLE
    return heeds


def _to_ask_twice(lives: Histories) -> Histories:
    """The first lives that can be afforded. A long one keeps each measurement's newest readings and a few older."""
    kept = np.zeros(len(lives.age), dtype=bool)
    for is_read in ~np.isnan(lives.readings.T):
        counts = np.bincount(lives.life_of_row[is_read], minlength=len(lives))
        ago = np.repeat(counts, counts) - 1 - positions_within(counts)
        place = positions_within(counts) % np.repeat(1 + counts // _KEPT_READINGS, counts)
        kept[is_read] |= (ago < _KEPT_READINGS) | (place == 0)
    lives = lives.keep_rows(kept)
    return lives.select(_affordable(lives, np.full(len(lives), 2)))


def _affordable(lives: Histories, forecasts: IntArray) -> IntArray:
    """The first lives, at least one, that can each be forecast so many times."""
    cells = np.cumsum(forecasts * lives.inspection_counts) * lives.readings.shape[1]
    count = int(np.sum((np.cumsum(forecasts) <= _MOST_FORECASTS) & (cells <= _MOST_CELLS)))
    return np.arange(min(max(count, 1), len(lives)))


def _life_left(model: FleetModel, lives: Histories) -> FloatArray:
    """At each of `_LEVELS`, from the newest reading. NaN where a user's own method gives no forecast."""
    made = model.forecast(lives, Moments(np.arange(len(lives)), model.informed_at(lives)))
    left = made.quantiles(_LEVELS)
    return np.where(made.holds[:, None], left, np.nan) if isinstance(made, GuardedForecast) else left


def _log_length(model: FleetModel, life_left: FloatArray) -> FloatArray:
    """Differences within a small part of an interval change no decision, however large their ratio."""
    return np.log(np.clip(life_left, 0.0, 1e15) + model.interval / 10).mean(axis=1)


def _oddness(usual: Usual, lives: Histories) -> FloatArray:
    """How far each measurement has been from a new part's, the newest readings counting most; (lives, measurements)."""
    apart = np.nan_to_num(np.abs(usual.effects.residuals(lives) - usual.centre))
    ago = lives.offsets[lives.life_of_row + 1] - np.arange(len(lives.age))
    oddness = np.zeros((len(lives), apart.shape[1]))
    np.add.at(oddness, lives.life_of_row, apart / ago[:, None] ** 1.5)
    return oddness / np.where(usual.width > 0, usual.width, 1e-9)


def _named(shortening: FloatArray, total: float, names: tuple[str, ...]) -> tuple[int, ...]:
    """A window's peak or spread is named only if its level is not."""
    least = max(_SHARE_OF_FIRST * shortening.max(), _SHARE_OF_ALL * total, _NOTABLE / 2)
    strong = {
        names[each]: each for each in np.argsort(-shortening, kind="stable").tolist() if shortening[each] >= least
    }
    return tuple(each for name, each in strong.items() if level_of(name) not in strong.keys() - {name})[:_MOST_NAMED]
