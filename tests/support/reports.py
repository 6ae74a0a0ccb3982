"""Fleets and published nights for the tests of the outlook and the report."""

from uuid import uuid4

import numpy as np

from cbm.histories import Histories
from cbm.scoring import score
from cbm.store.runs import RunRecord


def lifetimes_only(ages, events):
    names = np.array([f"L{number:05d}" for number in range(len(ages))], dtype=object)
    return Histories(
        asset_id=names,
        life_id=names,
        entry_age=np.zeros(len(ages)),
        end_age=np.asarray(ages, dtype=float),
        event=np.broadcast_to(events, len(ages)).astype(np.int64),
        offsets=np.zeros(len(ages) + 1, dtype=np.int64),
        age=np.empty(0),
        readings=np.empty((0, 0)),
        conditions=np.empty((0, 0)),
        measurement_names=(),
        condition_names=(),
    )


def publish(warehouse, name, as_of, training, fleet, settings, **options):
    """Score the fleet and publish the night; returns its tables."""
    tables = training.tables | score(training.model, fleet, settings, version="v1", **options)
    warehouse.publish(RunRecord(uuid4().hex, as_of, name, "run").finished("published"), tables)
    return tables
