"""Fitting a lifetime distribution to ages alone."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cbm.api.threads import ONE_THREAD
from cbm.domain.histories import Event, Histories
from cbm.lifetime.ages import Ages
from cbm.lifetime.distribution import Lifetime
from cbm.lifetime.fits import FEWEST_FAILURES
from cbm.lifetime.intervals import weibull_of
from cbm.lifetime.learning import learn_life
from cbm.lifetime.tables import lifetime_rows, weibull_row
from cbm.support.arrays import BoolArray, FloatArray
from cbm.support.errors import ConfigurationError, InputError, NotEnoughEvidenceError
from cbm.support.frames import as_table
from cbm.support.names import suggestion
from data_contracts.outputs import PUBLISHED_TABLES


@dataclass(frozen=True)
class FittedLifetime:
    """The chosen `distribution`. Of two competing Weibulls, `shape` and `scale` are the flatter one's.

    `tables` has `lifetime_fits`, with every distribution and its intervals, `lifetime_models` and `kaplan_meier`.
    """

    distribution: str
    shape: float
    scale: float
    b10: float
    mean_life: float
    note: str
    tables: dict[str, pd.DataFrame] = field(repr=False, compare=False)
    _lifetime: Lifetime = field(repr=False)

    def survival(self, ages: ArrayLike) -> FloatArray:
        """The probability of outliving each age."""
        return self._lifetime.survival(np.maximum(_numbers("ages", ages), 0.0))


def fit_lifetime(
    ages: ArrayLike | None = None,
    failed: ArrayLike | None = None,
    *,
    entry_ages: ArrayLike | None = None,
    counts: ArrayLike | None = None,
    last_good_ages: ArrayLike | None = None,
    lifetime: str = "auto",
) -> FittedLifetime:
    """Each life ended at its age: in a failure, or else it was removed or is still running. All arrays are (n,).

    A life was watched from its entry age, and stands for so many counts. A failure that was found later happened after
    its last good age, which is NaN for the others. `lifetime` names the distribution, as in cbm.toml.
    """
    known = ["auto", *FEWEST_FAILURES]
    if not isinstance(lifetime, str) or lifetime not in known:
        raise ConfigurationError(f"lifetime: there is no distribution {lifetime!r}. {suggestion(str(lifetime), known)}")
    if ages is None or failed is None:
        raise ConfigurationError("Pass the ages, and for each whether it failed: cbm.fit_lifetime(ages, failed).")
    histories = _lives(ages, failed, entry_ages, counts, last_good_ages)
    if not histories.failed.any():
        raise NotEnoughEvidenceError("No life has failed, so nothing shows how long one lasts. Check `failed`.")
    with ONE_THREAD:
        life, weibull = learn_life(histories, None, lifetime, 0), weibull_of(Ages.of(histories))
        rows = lifetime_rows(histories, life, lifetime) | {"lifetime_models": [weibull_row(weibull)]}
    tables = {
        name: as_table(PUBLISHED_TABLES[name], rows[name])
        for name in ("lifetime_fits", "lifetime_models", "kaplan_meier")
    }
    chosen, first = life.model.any_failure, life.model.causes[0]
    note = " ".join([*tables["lifetime_fits"].query("is_chosen")["note"], weibull.note]).strip()
    shape, scale, b10, mean = map(float, (first.shape, first.scale, chosen.b10, chosen.mean))
    return FittedLifetime(life.distribution, shape, scale, b10, mean, note, tables, chosen)


def _lives(
    ages: ArrayLike,
    has_failed: ArrayLike,
    entry_ages: ArrayLike | None,
    counts: ArrayLike | None,
    last_good_ages: ArrayLike | None,
) -> Histories:
    end = np.atleast_1d(_numbers("ages", ages))

    def column(name: str, values: ArrayLike | None, otherwise: float) -> FloatArray:
        numbers = _numbers(name, otherwise if values is None else values)
        if numbers.ndim and numbers.shape != end.shape:
            raise InputError(f"{name} has {numbers.size:,} values and ages has {end.size:,}. Give one for each life.")
        return np.broadcast_to(numbers, end.shape).copy()

    failed, entry = column("failed", has_failed, 0.0), column("entry_ages", entry_ages, 0.0)
    count, last_good = column("counts", counts, 1.0), column("last_good_ages", last_good_ages, np.nan)
    _require((end > 1e-30) & (end < 1e30), "ages", end, "a finite number above 0")
    _require(np.isin(failed, (0, 1)), "failed", failed, "true or 1 for a failure, and false or 0 for any other life")
    _require((entry >= 0) & (entry < end), "entry_ages", entry, "from 0 up, and below the life's age")
    _require((count >= 1) & (count <= 1e12) & (count == np.round(count)), "counts", count, "a whole number from 1 up")
    _require(~((last_good < 0) | (last_good > end)), "last_good_ages", last_good, "from 0 up to the life's age, or NaN")
    is_found_later, ids = (failed == 1) & (last_good < end), np.arange(len(end)).astype(str).astype(object)
    return Histories(
        asset_id=ids,
        life_id=ids,
        entry_age=entry,
        end_age=end,
        event=np.where(failed == 1, Event.FAILURE, Event.SUSPENSION),
        offsets=np.zeros(len(end) + 1, dtype=np.int64),
        age=np.empty(0),
        readings=np.empty((0, 0)),
        conditions=np.empty((0, 0)),
        measurement_names=(),
        condition_names=(),
        count=count.astype(np.int64) if (count > 1).any() else None,
        failure_window=np.where(is_found_later, [np.maximum(last_good, entry), end], np.nan).T
        if is_found_later.any()
        else None,
    )


def _numbers(name: str, values: ArrayLike) -> FloatArray:
    try:
        array = np.asarray(values)
        if array.ndim <= 1 and array.dtype.kind not in "mMc":
            return (
                np.where(pd.isna(array), np.nan, array).astype(float) if array.dtype == object else array.astype(float)
            )
    except (TypeError, ValueError, OverflowError):
        pass
    hint = 'true or false, as in events == "failure"' if name == "failed" else "numbers, all in one unit"
    raise InputError(f"{name} must be one list or column of {hint}.")


def _require(is_right: BoolArray, name: str, values: FloatArray, wanted: str) -> None:
    if not is_right.all():
        place = int(np.argmin(is_right))
        raise InputError(f"{name}[{place}] is {values[place]:g}. It must be {wanted}.")
