"""Life data with known truth, as data frames for `cbm.fit`."""

import numpy as np
import pandas as pd
from scipy import stats

SCIPY = {"weibull": stats.weibull_min, "lognormal": stats.lognorm, "loglogistic": stats.fisk, "gamma": stats.gamma}
COSTS = {"interval": 5, "preventive_cost": 3000, "failure_cost": 16000}


def life_table(failure_age, watched_until=np.inf, **columns):
    """A life per failure age, which is still running if it was not watched that long."""
    failed = failure_age < watched_until
    return pd.DataFrame(
        {
            "asset_id": [f"A{number}" for number in range(len(failure_age))],
            "age": np.where(failed, failure_age, watched_until),
            "event": np.where(failed, "failure", "running"),
            **columns,
        }
    )


def two_modes(count, rng, surge=(0.7, 900), wear=(5, 300)):
    """Failure ages and modes of a device that meets random surges and wears out."""
    ages = np.array([scale * rng.weibull(shape, count) for shape, scale in (surge, wear)])
    return ages.min(axis=0), np.array(["surge", "wear"])[ages.argmin(axis=0)]


def repair_log(watched_until, rng, shape=2.2, scale=100.0):
    """Machines whose repairs follow a power-law process, each with a last row that says how far it has got."""
    counts = rng.poisson((watched_until / scale) ** shape)
    machine = np.repeat(np.arange(len(counts)), counts)
    age = watched_until[machine] * rng.random(len(machine)) ** (1 / shape)
    repairs = pd.DataFrame({"asset_id": [f"A{number}" for number in machine], "age": age, "event": "repair"})
    return pd.concat([repairs, life_table(np.full(len(counts), np.inf), watched_until)], ignore_index=True)


def supplied(count, rng):
    """A register, and failure ages in which supplier B lasts 1.5 times as long and a unit of duty takes off 5%."""
    register = pd.DataFrame(
        {
            "asset_id": [f"A{number}" for number in range(count)],
            "supplier": rng.choice(["A", "B"], count, p=[0.6, 0.4]),
            "duty": rng.uniform(0, 10, count),
            "site": rng.choice(["north", "south", "west"], count),
        }
    )
    stretch = np.where(register.supplier == "B", 1.5, 1.0) * 0.95 ** register.duty.to_numpy()
    return register, 100 * stretch * rng.weibull(3, count)
