"""Fleets of sound machines whose readings follow the load, into which a test puts its own faults."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cbm.domain.fleet import Fleet
from cbm.domain.histories import Histories, Marks
from cbm.scoring import score
from cbm.support.groups import offsets_of
from cbm.training import train
from tests.support.fleets import settings_with

NAMES = ("vib", "de", "nde", "oil")
ROUTE, HISTORIAN = {"readings": 14, "gap": 30.0}, {"readings": 24 * 120, "gap": 1 / 24}


def sound_fleet(assets=20, readings=14, gap=30.0, seed=0):
    """`vib` varies by 8% and differs by 20% between assets. Both temperatures follow the load, give or take 1."""
    rng, count = np.random.default_rng(seed), assets * readings
    load = rng.uniform(0.4, 1.0, count)

    def own(spread):
        return np.repeat(rng.normal(0, spread, assets), readings)

    columns = [
        2 * np.exp(own(0.2) + rng.normal(0, 0.08, count)),
        40 + 30 * load + own(3) + rng.normal(0, 1, count),
        35 + 25 * load + own(3) + rng.normal(0, 1, count),
        3 + own(0.1) + rng.normal(0, 0.05, count),
    ]
    names, age = np.array([f"P{each}" for each in range(assets)], dtype=object), gap * np.arange(1.0, readings + 1)
    lives = names, names, np.zeros(assets), np.full(assets, age[-1]), np.zeros(assets, dtype=np.int64)
    offsets = offsets_of(np.full(assets, readings))
    return Histories(*lives, offsets, np.tile(age, assets), np.column_stack(columns), load[:, None], NAMES, ("load",))


def with_fault(fleet, name, change, *, since, life=0, until=np.inf):
    """`change` gets the values from that age on, and how far each is on the way to the end of the record."""
    rows = (fleet.life_of_row == life) & (fleet.age >= since) & (fleet.age < until)
    readings, column = fleet.readings.copy(), fleet.measurement_names.index(name)
    way = (fleet.age[rows] - since) / max(fleet.end_age[life] - since, 1e-9)
    readings[rows, column] = change(readings[rows, column], way)
    return replace(fleet, readings=readings)


def serviced(fleet, age, life=0):
    return replace(fleet, services=Marks(np.array([life]), np.array([age])))


def trained(fleet, **settings):
    return train(fleet, settings_with(**{"interval": 30, "model": "age"} | settings))


def watched(fleet, model=None, calendar=None, **settings):
    """The signals with their assets' decisions, after training on this very fleet unless a model is given."""
    own = settings_with(**{"interval": 30} | settings)
    tables = score(model or trained(fleet, **settings).model, Fleet(fleet, calendar=calendar), own, version="v")
    return pd.merge(tables["signals"], tables["decisions"], on="asset_id")
