"""Which jobs need a part ordered, and by when."""

from datetime import date

import numpy as np
import pandas as pd

from cbm.planning.work.crew import CrewCalendar
from cbm.planning.work.jobs import FleetWork
from cbm.planning.work.problem import LEFT_OUT
from cbm.support.arrays import BoolArray, FloatArray, IntArray


def orders_of(rows: pd.DataFrame, work: FleetWork, crew: CrewCalendar, night: date) -> tuple[IntArray, IntArray]:
    """For a fleet's jobs, the parts to order and the last day to do it, or LEFT_OUT. `needed_on` is in days."""
    needed_on, wanted = rows["needed_on"].to_numpy(float), (rows["count"] * ~rows["is_begun"]).to_numpy(np.int64)
    if work.settings.spares_in_stock is None:
        parts = wanted * _is_unordered(rows, work.first_delivery(crew))
    else:
        parts = _not_covered(needed_on, wanted, work.spares_by(needed_on, night))
    order_days = np.flatnonzero(crew.takes_orders) if crew.takes_orders.any() else np.zeros(1, dtype=np.int64)
    latest = np.searchsorted(order_days, needed_on - work.lead_days, side="right") - 1
    return parts, np.where(parts > 0, order_days[np.maximum(latest, 0)], LEFT_OUT)


def _not_covered(needed_on: FloatArray, wanted: IntArray, there: IntArray) -> IntArray:
    """The earliest jobs take the spares that are `there` by then."""
    parts, used = wanted.copy(), 0
    for job in np.argsort(needed_on, kind="stable"):
        taken = min(wanted[job], there[job] - used)
        parts[job], used = wanted[job] - taken, used + taken
    return parts


def _is_unordered(rows: pd.DataFrame, first_delivery: float) -> BoolArray:
    """Without a known stock, an order stays until its day has passed, however near the job comes.

    A new job that is due too soon to order for is taken to have its part at hand.
    """
    is_far, has_moved = rows["needed_on"] >= first_delivery, rows["day"] != rows["was"]
    is_open = (rows["was_order_by"] >= 0) | (rows["is_new"] & (rows["deadline"] >= first_delivery))
    return ((is_open | (is_far & has_moved) | (rows["day"] == LEFT_OUT)) & (first_delivery > 0)).to_numpy()
