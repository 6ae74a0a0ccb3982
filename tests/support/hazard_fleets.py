"""Fleets whose lives truly follow a proportional-hazards model with a Markov chain of wear."""

from dataclasses import replace

import numpy as np

from cbm.domain.histories import Histories
from cbm.support.groups import offsets_of

SHAPE, SCALE, COEFFICIENT, WORSENING = 1.5, 400.0, 1.2, 0.15


def hazard_fleet(lives, *, seed=0, observed_until=np.inf):
    """Inspections at ages 0, 1, 2, ... read `wear`, which steps up with chance WORSENING, and `noise`."""
    rng = np.random.default_rng(seed)
    ages = np.arange(160.0)
    wear = np.cumsum(rng.random((lives, len(ages))) < WORSENING * (ages > 0), axis=1).astype(float)
    risk, allowance = np.exp(COEFFICIENT * wear), rng.exponential(size=lives)
    hazard = risk * np.diff((np.append(ages, len(ages)) / SCALE) ** SHAPE)
    last = np.argmax(hazard.cumsum(axis=1) > allowance[:, None], axis=1)
    spent = np.sum(hazard * (ages < last[:, None]), axis=1)
    failure_age = SCALE * ((last / SCALE) ** SHAPE + (allowance - spent) / risk[np.arange(lives), last]) ** (1 / SHAPE)
    end_age = np.minimum(failure_age, observed_until)
    inspected = ages < end_age[:, None]
    names = np.array([f"A{number}" for number in range(lives)], dtype=object)
    return Histories(
        asset_id=names,
        life_id=names,
        entry_age=np.zeros(lives),
        end_age=end_age,
        event=(failure_age <= end_age).astype(np.int64),
        offsets=offsets_of(inspected.sum(axis=1)),
        age=ages[np.nonzero(inspected)[1]],
        readings=np.column_stack([wear[inspected], rng.normal(size=inspected.sum())]),
        conditions=np.empty((inspected.sum(), 0)),
        measurement_names=("wear", "noise"),
        condition_names=(),
    )


def with_readings(histories, **columns):
    return replace(histories, readings=np.column_stack(list(columns.values())), measurement_names=tuple(columns))
